"""`gridtide utility`."""

from gridtide.cli import service_options


def utility(
    scenario: service_options.OptionalScenario = None,
    part: service_options.ConfigFile = None,
    hosts: service_options.Hosts = None,
    broker: service_options.Broker = None,
    neighbourhood: service_options.Neighbourhood = None,
    health_file: service_options.HealthFile = None,
    deadline: service_options.Deadline = None,
    fallback: service_options.Fallback = None,
) -> None:
    """Set the prices of a neighbourhood, run after run, until stopped."""
    from gridtide.deploy.service import Service

    service = Service(broker, health_file)
    from common.protocol.service_config import UtilityConfig
    from gridtide.inputs.loading import checked_choices
    from gridtide.runtime.partition import Partition, read_service_config, with_choices
    from utility_node.agent.utility import Utility

    if part is None:
        config = Partition.load(scenario, hosts, neighbourhood).eager_utility()
    else:
        config = read_service_config(
            UtilityConfig, part, scenario, hosts=hosts, neighbourhood=neighbourhood
        )
    choices = checked_choices(deadline=deadline, fallback=fallback)
    service.run("utility", Utility(with_choices(config, choices)))
