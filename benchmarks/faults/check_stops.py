"""Every stop is obeyed, and only its own resume lifts it."""

from itertools import pairwise

from benchmarks.faults.events import seconds_of, step_of


def stops_are_obeyed(area):
    """Other checks see to it that aggregators hear each dispatch, and that the steps in force follow it."""
    ramp_steps = {}
    for request in (each for each in area.events["request"] if "ramp_steps" in each["body"]):
        if request["status"] != 201:
            yield "disobeyed", f"a stop was refused: {request['answer']}"
            continue
        stop = request["answer"]
        ramp_steps[stop["sequence"]] = request["body"]["ramp_steps"]
        if (took := request["answered"] - request["sent"]) > request.get("allowed_seconds", took):
            yield "disobeyed", f"stop {stop['sequence']} took {took:.1f} seconds"
        if step_of(stop["start"], area.step_seconds) > _last_step_to_start(area, request):
            yield "disobeyed", f"stop {stop['sequence']} does not start until {stop['start']}"
    for each in area.events["heard"]:
        heard = each["setpoints"]
        if (ramp := ramp_steps.get(heard["sequence"])) is None:
            continue
        later = {part["id"]: part["power_mw"] for part in (heard["advisory"] or {"classes": []})["classes"]}
        for part in heard["classes"]:
            if any((part["power_mw"] + later.get(part["id"], []))[ramp:]):
                yield "disobeyed", f"{part['id']} still has power after the ramp of stop {heard['sequence']}"


def stops_stand(area):
    # A resume that met a failure may have done its work, whatever its repeat was told.
    lifted_from = {}
    for each in area.events["resume"]:
        if each["status"] == 200 or each["failed_at"]:
            lifted_from[each["sequence"]] = min(each["sent"], lifted_from.get(each["sequence"], each["sent"]))
    for stop, following in pairwise(area.stored.values()):
        if stop["status"] == "stopped" != following["status"]:
            resumed = lifted_from.get(stop["sequence"])
            # `issued_at` may be rounded down to the millisecond.
            if resumed is None or resumed > seconds_of(following["issued_at"]) + 0.001:
                yield "undone", f"dispatch {following['sequence']} came before a resume of the stop before it"


def _last_step_to_start(area, request):
    if area.is_live:
        return request["answered"] // area.step_seconds
    before = area.stored.get(request["answer"]["sequence"] - 1, request["answer"])
    return step_of(before["start"], area.step_seconds) + len(before["generation_mw"])
