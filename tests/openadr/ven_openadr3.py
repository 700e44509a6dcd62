"""A VEN made of the `openadr3` package alone. It prints what it read, and reports on its first event."""

import json
import sys

import openadr3

url, client_id, secret = sys.argv[1:]
with openadr3.create_ven_client(url, token=None) as client:
    client.fetch_token(client_id, secret)
    (program,) = client.programs()
    (ven,) = client.vens()
    (resource,) = client.resources(venID=ven.id)
    events = client.events(programID=program.id, targets=ven.targets)
    event = client.event(events[0].id)
    first, second = event.resolved_intervals()[:2]
    answer = client.create_report(
        {
            "eventID": event.id,
            "clientName": ven.ven_name,
            "payloadDescriptors": [
                {
                    "objectType": "REPORT_PAYLOAD_DESCRIPTOR",
                    "payloadType": each["payloadType"],
                    "units": each["units"],
                }
                for each in event.report_descriptors
            ],
            "resources": [
                {
                    "resourceName": resource.resource_name,
                    "intervals": [
                        {"id": first.id, "payloads": [{"type": "STORAGE_CHARGE_LEVEL", "values": [0.75]}]},
                        {"id": second.id, "payloads": [{"type": "DELTA_USAGE", "values": [-5000]}]},
                    ],
                }
            ],
        }
    )
    report = openadr3.coerce(answer.raise_for_status().json())

steps = [
    [
        each.priority,
        step.interval_period.start.timestamp(),
        step.interval_period.duration.total_seconds(),
        float(step.payloads[0].values[0]),
    ]
    for each in events
    for step in each.resolved_intervals()
]
print(
    json.dumps({"program": program.program_name, "reported_on": report.event_id == event.id, "steps": steps})
)
