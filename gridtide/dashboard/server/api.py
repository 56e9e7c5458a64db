"""The routes under /api. All of them run on the event loop that the follower runs on."""

import asyncio
from collections.abc import AsyncIterator
from time import monotonic

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import Response, StreamingResponse

from common.errors import suggest
from common.loss.rules import parse_rules, resolve_rules
from common.protocol.messages.meters import HomeState
from common.protocol.settings import check_fallback
from gridtide.dashboard.server import bodies, views
from gridtide.dashboard.server.finished_run import replan, zipped_result
from gridtide.dashboard.server.outcome_view import feeder_data
from gridtide.dashboard.state.follower import Follower, until
from gridtide.observer.plain import as_json

_UPDATE_EVERY_S = 0.2
# The page takes a longer silence for a connection that has dropped.
_ALIVE_EVERY_S = 2.0
_CONFIRMATION_PATIENCE_S = 3.0


def _json(value: object) -> Response:
    return Response(as_json(value), media_type="application/json")


def _event(name: str, value: object) -> bytes:
    return f"event: {name}\ndata: {as_json(value)}\n\n".encode()


async def _events(follower: Follower) -> AsyncIterator[bytes]:
    """Each update is whole, so a slow reader skips some and nothing queues up for it."""
    previous, sent_at_s, shown = b"", monotonic(), None
    previous_mesh = b""
    while not follower.finished:
        if (mesh := _event("wireless", follower.mesh.view())) != previous_mesh:
            yield (previous_mesh := mesh)
        if follower.neighbourhood is not shown:
            shown, previous = follower.neighbourhood, b""
            yield _event("setup", views.setup(shown))
        update = _event("update", views.update(follower))
        if update != previous or monotonic() - sent_at_s >= _ALIVE_EVERY_S:
            yield update if update != previous else _event("alive", None)
            previous, sent_at_s = update, monotonic()
        await asyncio.sleep(_UPDATE_EVERY_S)


def api_routes(follower: Follower) -> APIRouter:
    api = APIRouter(prefix="/api")
    neighbourhood = follower.whole
    names = neighbourhood.scenario.homes.names
    one_at_a_time = asyncio.Lock()

    async def state_once_confirmed() -> Response:
        await until(lambda: not follower.requested.pending, _CONFIRMATION_PATIENCE_S)
        return _json(views.state(follower))

    @api.get("/health")
    async def health() -> Response:
        return _json({"ok": True})

    @api.get("/state")
    async def state() -> Response:
        return _json(views.state(follower))

    @api.post("/loss")
    async def set_loss(request: Request) -> Response:
        body = await bodies.read_body(request, bodies.LossBody)
        asked = parse_rules(body.loss, names, None, bodies.SOURCE)
        rules = follower.mesh.with_figures(asked, names)
        if not all(rule.is_complete() for rule in rules):
            raise HTTPException(409, follower.mesh.why_no_figures())
        # Checked again, since the figures count towards the size.
        rules = resolve_rules(rules, names, None, bodies.SOURCE)
        follower.change(
            {"loss": [each.model_dump(mode="json", exclude_none=True) for each in rules]}
        )
        return await state_once_confirmed()

    @api.post("/restart")
    async def restart(request: Request) -> Response:
        body = await bodies.read_body(request, bodies.RestartBody)
        method, changes = body.method, body.model_dump(include={"deadline"}, exclude_unset=True)
        if method is not None:
            usual = neighbourhood.methods.get(method.name, follower.settings)
            by_name_alone = method.model_fields_set == {"name"} and usual.method.name == method.name
            chosen = usual.method if by_name_alone else method
            changes["method"] = chosen.model_dump(mode="json", exclude_none=True)
            if method.name != follower.settings.method.name:
                changes["pace"] = usual.pace
        if body.fallback is not None:
            whole = neighbourhood.simulation.world.scenario
            check_fallback(body.fallback, whole.supply, whole.name)
            changes["fallback"] = body.fallback
        follower.restart(changes)
        return await state_once_confirmed()

    @api.post("/deadline")
    async def set_deadline(request: Request) -> Response:
        follower.set_deadline((await bodies.read_body(request, bodies.DeadlineBody)).deadline)
        return await state_once_confirmed()

    @api.post("/pace")
    async def set_pace(request: Request) -> Response:
        body = await bodies.read_body(request, bodies.PaceBody)
        if body.pace is not None:
            follower.change({"pace": body.pace})
        if body.paused is not None:
            follower.pause(body.paused)
        return await state_once_confirmed()

    @api.post("/replan")
    async def replan_after_event(request: Request) -> Response:
        event = (await bodies.read_body(request, bodies.ReplanBody)).event
        async with one_at_a_time:
            run = follower.run
            if follower.player is not None:
                raise HTTPException(409, "Rolling plans take their events from the scenario.")
            if run is None or run.log.ending is None or follower.requested.pending:
                raise HTTPException(409, "The run has not finished. Replan when it has.")
            await replan(follower, run, event)
        return await state_once_confirmed()

    @api.get("/result.zip")
    async def result() -> Response:
        async with one_at_a_time:
            run, player = follower.run, follower.player
            if run is None or run.log.ending is None or (player and not player.over):
                raise HTTPException(409, "The run has not finished. Download when it has.")
            return Response(await zipped_result(follower, run), media_type="application/zip")

    @api.get("/internal/events")
    async def events() -> Response:
        return StreamingResponse(_events(follower), media_type="text/event-stream")

    @api.get("/internal/names")
    async def home_names() -> Response:
        return _json({"names": names.runs})

    @api.get("/internal/feeder")
    async def feeder() -> Response:
        return _json(await feeder_data(follower))

    @api.get("/internal/home")
    async def home(name: str = "") -> Response:
        """An absent home is an everyday sight on the page, so it is no HTTP error."""
        if (index := names.find(name[:200])) is None:
            return _json({"note": f"There is no home {name!r}. {suggest(name[:200], names)}"})
        if follower.run is None:
            return _json({"note": "No run has begun."})
        if (snapshot := follower.run.monitor.latest) is None:
            return _json({"note": "Waiting for the meters."})
        state = HomeState(snapshot.plans.states[index]).name.lower()
        charts = views.home(follower.neighbourhood, index, snapshot.plans.plan_kw)
        return _json(charts | {"state": state})

    return api
