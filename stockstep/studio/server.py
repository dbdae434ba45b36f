"""Serves the studio on the loopback interface until it is interrupted."""

import os
import secrets
import socket
import threading
import webbrowser
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from fastapi.responses import FileResponse, PlainTextResponse, Response
from nicegui import app, ui

from stockstep.launch.processes import scratch_folder
from stockstep.report.page import REPORT_FILE, plotly_script
from stockstep.studio.access_control import AccessControlMiddleware
from stockstep.studio.views.main_page import draw_page
from stockstep.studio.workspace import Workspace
from stockstep_schemas.errors import InputError, input_error

_HOST = "127.0.0.1"
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">'
    '<path d="M1 15V10h5V6h4V1h5v14z" fill="#0b62a4"/></svg>'
)


def serve(path: Path | None, port: int, open_browser: bool, announce: Callable[[str], object]) -> None:
    """Serves the scenario or folder at `path`. It calls `announce` with a message that has the studio's address."""
    with closing(Workspace(path)) as workspace, _listen(port) as listener, scratch_folder() as scratch:
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        address = f"http://{_HOST}:{port}/{token}/"
        greeting = f"The studio is at {address}\nAnyone who has this address can use it. Press Ctrl-C to stop it."
        app.on_startup(lambda: announce(greeting))
        if open_browser:
            app.on_startup(lambda: _open_browser(address, scratch))
        application = AccessControlMiddleware(_application(workspace, token, scratch), token, port)
        config = uvicorn.Config(application, log_level="warning", proxy_headers=False, timeout_graceful_shutdown=2)
        uvicorn.Server(config).run([listener])


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((_HOST, port))
    except OSError as error:
        fix = "choose another port, or leave out --port to use any free one"
        raise input_error("--port", f"cannot listen on {port}: {os.strerror(error.errno or 0)}; {fix}") from None


def _application(workspace: Workspace, token: str, scratch: Path) -> FastAPI:
    @ui.page("/", response_timeout=60)
    def page(scenario: str = "", view: str = "") -> None:
        draw_page(workspace, scratch, scenario, view)

    @app.get("/report")
    def report(scenario: str = "", of: str = "") -> Response:
        with suppress(InputError):
            jobs = workspace.open(scenario)
            if of in ("sweep", *jobs.run_names()) and (file := jobs.latest_results(of, REPORT_FILE)).is_file():
                # Anybody may have written this file, so the sandbox denies its scripts the studio's origin.
                policy = "sandbox allow-scripts allow-downloads allow-modals; default-src 'unsafe-inline' data: blob:"
                return FileResponse(file, headers={"content-security-policy": policy, "cache-control": "no-store"})
        return PlainTextResponse("There is no such report.", 404)

    app.add_static_file(local_file=plotly_script(), url_path="/plotly.js")
    root_app = FastAPI(openapi_url=None)
    ui.run_with(
        root_app,
        title="Stockstep studio",
        favicon=_ICON,
        mount_path=f"/{token}",
        reconnect_timeout=30,
        binding_refresh_interval=None,
        gzip_middleware_factory=None,
        tailwind=False,
        show_welcome_message=False,
    )
    return root_app


def _open_browser(address: str, scratch: Path) -> None:
    """Opens a private file that redirects to the address, because all users can read a browser's command line."""
    file = scratch / "studio.html"
    file.write_text(f'<meta http-equiv="refresh" content="0; url={address}"><a href="{address}">Stockstep studio</a>')
    threading.Thread(target=webbrowser.open, args=(file.as_uri(),), daemon=True).start()
