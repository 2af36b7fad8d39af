"""The scan of a network's regions and durations, on a tick that its sensors share."""

from scanmon.detect.network.layout import Layout
from scanmon.detect.network.network import Network
from scanmon.detect.network.plan import NetworkPlan, prepare_network

__all__ = ["Layout", "Network", "NetworkPlan", "prepare_network"]
