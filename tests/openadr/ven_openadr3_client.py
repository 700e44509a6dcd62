"""A VEN made of the `openadr3-client` package alone. It does what its neighbour does."""

import json
import sys

from openadr3_client.oadr310._vtn.interfaces.filters import PaginationFilter, TargetFilter
from openadr3_client.oadr310.models.report.report import NewReport
from openadr3_client.ven.http_factory import VirtualEndNodeHttpClientFactory
from openadr3_client.version import OADRVersion

url, client_id, secret = sys.argv[1:]
client = VirtualEndNodeHttpClientFactory.create_http_ven_client(
    url,
    client_id,
    secret,
    scopes=["read_all", "write_reports"],
    allow_insecure_http=True,
    version=OADRVersion.OADR_310,
)
(program,) = client.programs.get_programs(None, None)
(ven,) = client.vens.get_vens(None, None, None)
(resource,) = client.resources.get_resources(ven_id=ven.id)
events = client.events.get_events(
    TargetFilter(targets=ven.targets), PaginationFilter(skip=0, limit=50), program.id
)
event = client.events.get_event_by_id(events[0].id)
report = client.reports.create_report(
    NewReport(
        eventID=event.id,
        client_name=ven.ven_name,
        payload_descriptors=[
            {"payload_type": each.payload_type, "units": each.units} for each in event.report_descriptors
        ],
        resources=[
            {
                "resource_name": resource.resource_name,
                "intervals": [
                    {
                        "id": step.id,
                        "interval_period": step.interval_period,
                        "payloads": [{"type": kind, "values": [value]}],
                    }
                    for step, kind, value in (
                        (event.intervals[0], "STORAGE_CHARGE_LEVEL", 0.75),
                        (event.intervals[1], "DELTA_USAGE", -5000),
                    )
                ],
            }
        ],
    )
)

steps = [
    [
        each.priority,
        step.interval_period.start.timestamp(),
        step.interval_period.duration.total_seconds(),
        step.payloads[0].values[0],
    ]
    for each in events
    for step in each.intervals
]
print(
    json.dumps({"program": program.program_name, "reported_on": report.event_id == event.id, "steps": steps})
)
