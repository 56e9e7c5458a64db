"""The web server: its socket, its application, and the loop that it shares with the follower."""

import asyncio
import errno
import mimetypes
import signal
import socket
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request
from fastapi.responses import FileResponse, JSONResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from common.errors import GridtideError, InfeasibleError, InputError
from common.transport import BrokerAddress, run_service
from common.transport.serving import serve
from gridtide.dashboard.server.access import Access, Guard, error_response
from gridtide.dashboard.server.api import api_routes
from gridtide.dashboard.state.follower import Follower, until
from gridtide.observer.report.page import ASSETS, LAYOUT_DEFAULTS, plotly_script

_STATIC = Path(__file__).parents[1] / "static"


def listen(access: Access, port: int) -> socket.socket:
    """Port 0 picks a free one."""
    if not 0 <= port <= 65_535:
        raise InputError(f"--port {port} is not a port. Choose one from 1 to 65535.")
    try:
        return socket.create_server((access.interface, port))
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise GridtideError(
                f"Port {port} is taken, perhaps by another Gridtide. Stop what is using it, or "
                "choose another with --port."
            ) from None
        raise GridtideError(
            f"Cannot listen on port {port}: {str(error.strerror).partition(' (')[0]}. "
            "Choose another with --port."
        ) from None


def build_app(follower: Follower, access: Access) -> FastAPI:
    app = FastAPI(openapi_url=None)
    app.add_middleware(Guard, access=access)
    app.include_router(api_routes(follower))

    @app.exception_handler(HTTPException)
    async def refuse(_: Request, error: HTTPException) -> Response:
        return error_response(error.status_code, error.detail)

    @app.exception_handler(GridtideError)
    async def explain(_: Request, error: GridtideError) -> Response:
        return error_response(
            400 if isinstance(error, InputError | InfeasibleError) else 503, str(error)
        )

    @app.exception_handler(ClientDisconnect)
    async def let_go(_: Request, __: ClientDisconnect) -> Response:
        return error_response(400, "The request was cut short.")

    @app.get("/")
    async def page() -> Response:
        return FileResponse(_STATIC / "index.html")

    @app.get("/static/plotly.min.js")
    async def plotly() -> Response:
        return FileResponse(plotly_script(), media_type="text/javascript")

    @app.get("/static/report.css")
    async def report_style() -> Response:
        return FileResponse(ASSETS / "page.css", media_type="text/css")

    @app.get("/static/report-feeder.js")
    async def feeder_script() -> Response:
        return FileResponse(ASSETS / "feeder.js", media_type="text/javascript")

    @app.get("/static/layout.json")
    async def layout() -> Response:
        return JSONResponse(LAYOUT_DEFAULTS)

    # Windows' registry may call scripts plain text, which a browser refuses to run.
    mimetypes.add_type("text/javascript", ".js")
    app.mount("/static", StaticFiles(directory=_STATIC))
    return app


def serve_dashboard(
    follower: Follower, broker: BrokerAddress, access: Access, listener: socket.socket
) -> None:
    """Until Ctrl-C or SIGTERM."""
    config = uvicorn.Config(
        build_app(follower, access),
        log_level="error",
        lifespan="off",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=5,
    )
    server = uvicorn.Server(config)

    def stop(*_: object) -> None:
        server.should_exit = True

    # uvicorn takes these signals over while it serves, and raises them again when it is done.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    run_service(_serve_both(follower, broker, server, listener))


async def _serve_both(
    follower: Follower, broker: BrokerAddress, server: uvicorn.Server, listener: socket.socket
) -> None:
    following = asyncio.create_task(serve(follower, broker, patience_s=None))
    serving = asyncio.create_task(server.serve([listener]))
    await until(lambda: server.should_exit or following.done() or serving.done(), float("inf"))
    # The pages' event streams end with the follower, so the server need not wait for them.
    follower.finished = server.should_exit = True
    await serving
    following.cancel()
    await asyncio.wait([following])
    if not following.cancelled():
        following.result()
