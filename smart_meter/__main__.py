"""A meter host as a child of `gridtide run` or `gridtide up`."""

from common.parts import HostPart
from common.serving import serve_as_child
from smart_meter.host import MeterHost

serve_as_child(lambda part: MeterHost(HostPart.from_bytes(part)))
