"""Gathers the state of a host's homes at a replan, a piece at a time."""

from zlib import crc32

from common.errors import InputError
from common.protocol.messages.base import BadMessage
from common.protocol.messages.meters import Announcement
from common.protocol.messages.observing import HomesPiece, HomesRequest
from common.protocol.service_config import HostConfig


class StateTransfer:
    def __init__(self, announcement: Announcement, homes: int) -> None:
        self.announcement = announcement
        self._homes = homes
        self._data = bytearray()

    def request(self) -> HomesRequest:
        return HomesRequest(run=self.announcement.run, offset=len(self._data))

    def wants(self, piece: HomesPiece) -> bool:
        return (piece.run, piece.offset) == (self.announcement.run, len(self._data))

    def take(self, piece: HomesPiece) -> HostConfig | None:
        """The homes, once they are all here."""
        self._data += piece.data
        if piece.data and len(self._data) < piece.size:
            return None
        data, self._data = bytes(self._data), bytearray()
        try:
            config = HostConfig.from_bytes(data) if crc32(data) == piece.checksum else None
        except InputError:
            config = None
        if config is None or len(config.homes) != self._homes:
            raise BadMessage("it does not hold this host's homes")
        opening_kw = config.opening_kw
        if opening_kw is not None and opening_kw.shape != config.homes.base_load_kw.shape:
            raise BadMessage("its opening plans are of other homes")
        return config
