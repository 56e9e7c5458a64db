"""The utility as a child of `gridtide run` or `gridtide up`."""

from common.parts import UtilityPart
from common.serving import serve_as_child
from utility_node.utility import Utility

serve_as_child(lambda part: Utility(UtilityPart.from_bytes(part)))
