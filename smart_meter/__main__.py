"""A meter host as a child of `gridtide run` or `gridtide up`."""

from common.protocol.service_config import HostConfig
from common.transport.serving import serve_as_child
from smart_meter.agent.host import MeterHost

serve_as_child(lambda part: MeterHost(HostConfig.from_bytes(part)))
