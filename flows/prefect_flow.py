"""The public address of the flow, which users' programs and deployments name."""

from fertilis.flows.orchestration.flow import fertilis_flow

__all__ = ["fertilis_flow"]
