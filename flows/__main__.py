"""`python -m fertilis.flows` is the `fertilis` command, for when scripts are not on the path."""

from fertilis.flows.cli import main

raise SystemExit(main())
