"""The dashboard among a real utility and real hosts, on a network in memory."""

import pytest

from common.protocol.service_config import HostConfig, UtilityConfig
from common.transport.serving import MemoryNetwork
from gridtide.dashboard.server import views
from gridtide.dashboard.state.follower import Follower
from smart_meter.agent.host import MeterHost
from utility_node.agent.utility import Utility


class Street(MemoryNetwork):
    def __init__(self, neighbourhood, self_starting=True, player=None):
        scenario, roster, topics = (
            neighbourhood.scenario,
            neighbourhood.roster,
            neighbourhood.topics,
        )
        settings = neighbourhood.settings if self_starting else None
        self.part = UtilityConfig(topics, scenario.supply, roster, settings)
        self.follower = Follower(neighbourhood, player)
        self.cut_off = False
        hosts = [MeterHost(HostConfig.cut(scenario.homes, roster, topics, host)) for host in roster]
        super().__init__([Utility(self.part), *hosts, self.follower])

    def deliver(self, topic, payload):
        if not self.cut_off:
            super().deliver(topic, payload)

    def restart_utility(self):
        self.peers[0] = Utility(self.part)

    def pass_time(self, seconds):
        end_s = self.now_s() + seconds
        while self.now_s() < end_s:
            self.step()
        return views.state(self.follower)

    def until(self, condition):
        for _ in range(3000):
            if not (state := self.pass_time(0.1))["pending"] and condition(state):
                return state
        pytest.fail(f"It did not happen: {state}")

    def converged(self):
        return self.until(lambda state: state["status"] == "converged")
