"""Serves the page to this computer alone. A viewer that never reads holds up only its own thread, and not for long."""

import socket
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from smpc.controller.files.text import InputError
from smpc.tools.view.follower import Follower

_HERE = Path(__file__).parent
_SCRIPTS = (_HERE.parent / "report/data.js", _HERE.parent / "report/scene.js", _HERE / "live.js")
_LOOPBACK_NAMES = ("127.0.0.1", "localhost", "[::1]")
_MOST_CONNECTIONS, _PATIENCE_S = 64, 3.0
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class ViewServer(ThreadingHTTPServer):
    request_queue_size = _MOST_CONNECTIONS

    def __init__(self, port: int, follower: Follower) -> None:
        self.follower = follower
        self.files = {
            "/": ("text/html", (_HERE / "live.html").read_bytes()),
            "/live.css": ("text/css", (_HERE / "live.css").read_bytes()),
            "/live.js": ("text/javascript", b"\n".join(path.read_bytes() for path in _SCRIPTS)),
        }
        self._places = threading.BoundedSemaphore(_MOST_CONNECTIONS)
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except OSError as error:
            raise InputError(f"cannot listen on port {port} ({error.strerror}). Choose another with --port.") from None

    def process_request(self, request: Any, client_address: Any) -> None:
        if self._places.acquire(blocking=False):
            super().process_request(request, client_address)
        else:
            self.shutdown_request(request)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._places.release()

    def handle_error(self, request: socket.socket | tuple[bytes, socket.socket], client_address: Any) -> None:
        """A viewer that goes away is no error."""


class _Handler(BaseHTTPRequestHandler):
    server: ViewServer
    timeout = _PATIENCE_S

    def do_GET(self) -> None:
        path, follower = self.path.partition("?")[0], self.server.follower
        if not self._is_from_our_page():
            self._answer(HTTPStatus.FORBIDDEN, "text/plain", b"Open this page as 127.0.0.1 or localhost.\n")
        elif path in self.server.files:
            self._answer(HTTPStatus.OK, *self.server.files[path])
        elif path in ("/state", "/road"):
            self._answer(HTTPStatus.OK, "application/json", follower.state() if path == "/state" else follower.road)
        else:
            self._answer(HTTPStatus.NOT_FOUND, "text/plain", b"No such page.\n")

    def _is_from_our_page(self) -> bool:
        """Another site's page could reach loopback, by its own name or by ours. A tunnel may change the port."""
        host = self.headers.get("Host", "").lower()
        name, _, port = host.rpartition(":")
        is_ours = host in _LOOPBACK_NAMES or (name in _LOOPBACK_NAMES and port.isdecimal())
        return is_ours and self.headers.get("Origin", f"http://{host}").lower() == f"http://{host}"

    def _answer(self, status: HTTPStatus, kind: str, body: bytes) -> None:
        self.send_response(status)
        for name, value in {**_HEADERS, "Content-Type": f"{kind}; charset=utf-8", "Content-Length": len(body)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        pass
