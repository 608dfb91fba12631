"""Which services a daemon runs."""

from gateway.daemon.importing import ImportService
from gateway.integrations.service import integration_services
from gateway.motes.service import mote_services
from gateway.pipeline.services import Service, ServiceContext
from gateway.upkeep.service import upkeep_services
from gateway.web.service import console_services


def services_for(surroundings: ServiceContext) -> list[Service]:
    builders = (mote_services, integration_services, console_services, upkeep_services)
    services = [service for build in builders for service in build(surroundings)]
    return [*services, ImportService(surroundings)]
