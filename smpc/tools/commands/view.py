"""`view`."""

import json
import os
import threading
from contextlib import suppress
from typing import Annotated

import typer

from smpc.tools.commands.common import Json
from smpc.tools.commands.service import Socket

app = typer.Typer()


@app.command()
def view(
    socket: Socket = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="On 127.0.0.1; 0 takes a free one.")] = 8047,
    as_json: Json = False,
) -> None:
    """Serve a live page for the passenger seat, until Ctrl-C. It follows the service, or else 'smpc hil'."""
    from smpc.controller.service.control_socket import bench_socket, default_socket
    from smpc.tools.view.follower import Follower
    from smpc.tools.view.server import ViewServer

    os.nice(10)  # serving viewers must not take the processor from a tick
    follower = Follower([socket] if socket else [default_socket(), bench_socket()])
    with ViewServer(port, follower) as server, suppress(KeyboardInterrupt):
        url = f"http://127.0.0.1:{server.server_port}/"
        typer.echo(json.dumps({"url": url}) if as_json else f"Open {url} in a browser. Ctrl-C ends this.")
        threading.Thread(target=server.serve_forever, daemon=True).start()
        follower.run()
