"""Members of a zip archive in Deflate64, which Windows uses for large files and Python's zipfile cannot unpack."""

import io
import struct
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

METHOD = 9
_BLOCK = 2**12  # it can unpack to thousands of times as much
_LOCAL_HEADER = struct.Struct("<4s22xHH")  # a signature, other fields, and the lengths of the name and the extra field


def open_member(path: Path, info: zipfile.ZipInfo) -> IO[bytes]:
    return io.BufferedReader(_Member(path, info))


class _Member(io.RawIOBase):
    def __init__(self, path: Path, info: zipfile.ZipInfo) -> None:
        import inflate64

        self._file, self._info, self._inflater = path.open("rb"), info, inflate64.Inflater()
        self._file.seek(info.header_offset)
        _, name, extra = _LOCAL_HEADER.unpack(self._file.read(_LOCAL_HEADER.size).ljust(_LOCAL_HEADER.size))
        self._file.seek(name + extra, io.SEEK_CUR)
        self._packed_left, self._size, self._checksum, self._ready = info.compress_size, 0, 0, memoryview(b"")

    def readable(self) -> bool:
        return True

    def close(self) -> None:
        self._file.close()
        super().close()

    def readinto(self, buffer: Any) -> int:
        while not self._ready and self._packed_left:
            self._unpack_more()
        count = min(len(buffer), len(self._ready))
        buffer[:count], self._ready = self._ready[:count], self._ready[count:]
        return count

    def _unpack_more(self) -> None:
        packed = self._file.read(min(_BLOCK, self._packed_left))
        if not packed:
            raise EOFError("the archive ends early")
        try:
            self._ready = memoryview(self._inflater.inflate(packed))
        except ValueError as error:
            raise zipfile.BadZipFile(error) from None
        self._packed_left -= len(packed)
        self._size += len(self._ready)
        self._checksum = zlib.crc32(self._ready, self._checksum)
        if self._size > self._info.file_size or (not self._packed_left and self._checksum != self._info.CRC):
            raise zipfile.BadZipFile(f"bad checksum for {self._info.filename}")
