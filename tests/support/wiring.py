"""A neighbourhood in memory, with its peers at hand."""

from common.protocol.messages.codec import decode
from common.protocol.roster import share_out
from common.protocol.service_config import HostConfig, UtilityConfig
from common.protocol.topics import Topics
from common.transport.serving import MemoryNetwork
from gridtide.inputs.loading import load_scenario, run_settings
from gridtide.inputs.options import RunOptions
from gridtide.observer.results.result import result_of
from gridtide.simulation.loop import Simulation
from gridtide.simulation.supervisor import Supervisor
from smart_meter.agent.host import MeterHost
from utility_node.agent.utility import Utility


class Wiring(MemoryNetwork):
    """`meddle(wiring, topic, payload)` returns the payloads to deliver in a message's place."""

    def __init__(self, scenario, hosts=1, meddle=None, **flags):
        self.scenario = load_scenario(scenario)
        self.settings = run_settings(self.scenario, RunOptions(**flags))
        self.topics, self.roster = Topics(), share_out(len(self.scenario.homes), hosts)
        self.simulation = Simulation(self.scenario, self.settings.seed, "never")
        self.first_plan = self.simulation.plan.scenario
        self.supervisor = Supervisor(self.simulation, self.settings, self.roster, self.topics)
        self.utility = Utility(UtilityConfig(self.topics, self.first_plan.supply, self.roster))
        self.hosts = {name: self._new_host(name) for name in self.roster}
        self.heard = []
        self._meddle = meddle or (lambda wiring, topic, payload: [payload])
        super().__init__([self.supervisor, self.utility, *self.hosts.values()])

    def _new_host(self, name):
        return MeterHost(HostConfig.cut(self.first_plan.homes, self.roster, self.topics, name))

    def kill(self, name):
        self.peers.remove(self.hosts.pop(name))

    def restart(self, name):
        self.kill(name)
        self.hosts[name] = self._new_host(name)
        self.peers.append(self.hosts[name])

    def deliver(self, topic, payload):
        self.heard.append((topic, payload))
        for delivered in self._meddle(self, topic, payload):
            self.inject(topic, delivered)

    def inject(self, topic, payload):
        super().deliver(topic, payload)

    def messages(self, kind):
        return [found for _, payload in self.heard if isinstance(found := decode(payload), kind)]

    def finish(self):
        """Returns the result, and sets `plan_kw`."""
        self.run()
        rolling = self.scenario.rolling and self.simulation.rolling_data({}, None, "")
        run = self.simulation.run_data(self.settings, rolling)
        self.plan_kw, self.states = run.plan_kw, run.states
        return result_of(run)
