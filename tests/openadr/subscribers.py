"""With arguments, both clients subscribe. With none, each reads the notifications on standard input."""

import json
import sys

import openadr3
from openadr3.entities import coerce_notification
from openadr3_client.oadr310.models.event.event import ExistingEvent
from openadr3_client.oadr310.models.subscriptions.subscription import NewSubscription, SubscriptionUpdate
from openadr3_client.ven.http_factory import VirtualEndNodeHttpClientFactory
from openadr3_client.version import OADRVersion


def subscribe(url, client_id, secret, callback):
    def wanted(path, operations):
        return [
            {
                "objects": ["EVENT"],
                "operations": operations,
                "callbackUrl": callback + path,
                "bearerToken": "t",
            }
        ]

    subscriptions = VirtualEndNodeHttpClientFactory.create_http_ven_client(
        url,
        client_id,
        secret,
        scopes=["read_all", "write_subscriptions"],
        allow_insecure_http=True,
        version=OADRVersion.OADR_310,
    ).subscriptions
    first, then = (wanted("/openadr3_client", each) for each in (["POST"], ["POST", "PUT", "DELETE"]))
    made = subscriptions.create_subscription(NewSubscription(client_name="one", objectOperations=first))
    changed = made.update(SubscriptionUpdate(client_name="one", objectOperations=then))
    subscriptions.update_subscription_by_id(made.id, changed)

    with openadr3.create_ven_client(url, token=None) as client:
        client.fetch_token(client_id, secret)
        operations = wanted("/openadr3", ["CREATE", "UPDATE", "DELETE"])
        client.create_subscription({"clientName": "other", "objectOperations": operations}).raise_for_status()
        return len(client.subscriptions())


def read(heard):
    def summary(operation, event):
        return operation, event.priority, [float(step.payloads[0].values[0]) for step in event.intervals]

    return {
        "openadr3": [
            summary(each.operation, each.object) for each in map(coerce_notification, heard["openadr3"])
        ],
        "openadr3_client": [
            summary(each["operation"], ExistingEvent.model_validate(each["object"]))
            for each in heard["openadr3_client"]
        ],
    }


print(json.dumps(subscribe(*sys.argv[1:]) if sys.argv[1:] else read(json.load(sys.stdin))))
