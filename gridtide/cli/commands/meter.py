"""`gridtide meter`."""

from gridtide.cli import service_options


def meter(
    scenario: service_options.OptionalScenario = None,
    part: service_options.ConfigFile = None,
    host: service_options.Host = None,
    hosts: service_options.Hosts = None,
    broker: service_options.Broker = None,
    neighbourhood: service_options.Neighbourhood = None,
    health_file: service_options.HealthFile = None,
) -> None:
    """Serve one host's share of the homes, run after run, until stopped."""
    from gridtide.deploy.service import Service

    service = Service(broker, health_file)
    from common.protocol.service_config import HostConfig
    from gridtide.runtime.partition import Partition, read_service_config

    if part is None:
        config = Partition.load(scenario, hosts, neighbourhood).numbered_host(host)
    else:
        config = read_service_config(
            HostConfig, part, scenario, host=host, hosts=hosts, neighbourhood=neighbourhood
        )
    from smart_meter.agent.host import MeterHost

    service.run(config.host, MeterHost(config))
