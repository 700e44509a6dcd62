"""The order of `/docs`, in which every example works on what those above it have made."""

from typing import Any

# Each section's description, and the operations that it takes from their routers' own sections.
_SECTIONS: dict[str, tuple[str, tuple[str, ...]]] = {
    "First steps": (
        "From an empty service to a dispatch that is followed",
        ("put_area", "post_forecast", "get_setpoints", "acknowledge", "post_telemetry"),
    ),
    "Areas": ("Settings, classes and presets", ()),
    "Dispatch": ("What was dispatched, and why", ()),
    "Files and previews": ("Read a file, or try a change, without storing anything", ()),
    "Aggregators": ("Availability, and sizing a class", ()),
    "Regulation": ("Signals between dispatches", ("post_signal",)),
    "Monitoring": ("State, history and performance", ()),
    "Learning": ("What the readings say of each class", ()),
    "Records": ("Statements, readings and closed periods", ()),
    "Stop and resume": ("Take the fleet to zero power, and back", ("stop", "resume")),
    "Alarms": ("What is wrong, and what was", ()),
    "Tokens": ("Who may call, and who changed what", ()),
    "Operations": ("Health and metrics", ()),
    "After more set-up": (
        "A new service refuses these. A webhook needs `serve --webhook-hosts`, and deleting one needs "
        "its id. An undo needs a change that `learn` has made",
        ("create_webhook", "delete_webhook", "undo_learned"),
    ),
    "Deleting an area": ("This clears away what the examples made", ("delete_area",)),
}


def arrange(schema: dict[str, Any]) -> None:
    """The page shows sections in the order of `tags`, and each one's operations in that of `paths`."""
    moved = {name: section for section, (_, names) in _SECTIONS.items() for name in names}
    places = {name: place for place, name in enumerate(moved)}

    def place(methods: dict[str, Any]) -> int:
        return min(places.get(each["operationId"], len(places)) for each in methods.values())

    for operation in (each for methods in schema["paths"].values() for each in methods.values()):
        operation["tags"] = [moved.get(operation["operationId"], operation["tags"][0])]
        for parameter in operation.get("parameters", []):
            if parameter["in"] == "path":  # The page fills a field from this, and not from the schema's.
                parameter["example"] = parameter["schema"]["examples"][0]
    schema["paths"] = dict(sorted(schema["paths"].items(), key=lambda path: place(path[1])))
    schema["tags"] = [{"name": name, "description": text} for name, (text, _) in _SECTIONS.items()]
