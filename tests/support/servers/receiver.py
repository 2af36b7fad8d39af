"""An HTTP receiver that records what it is sent, and answers as a test tells it to."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple


class Post(NamedTuple):
    path: str
    headers: dict
    body: object


class Receiver:
    """`script` holds the next answers: a status, "hang" or "trickle". After it comes 200, or
    what `rule` says of the post.
    """

    def __init__(self, tls=None):
        self.posts = []
        self.taken = []  # the posts that were answered with 200
        self.script, self.rule, self.headers = [], None, {}
        self.answer = b""  # the body of each
        self.connections = 0  # that are open
        self.server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self.server.receiver, self.lock = self, threading.Lock()
        if tls:
            self.server.socket = tls.wrap_socket(self.server.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server.server_port}"

    def __enter__(self):
        threading.Thread(target=self.server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.server.shutdown()
        self.server.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def handle(self):
        receiver = self.server.receiver
        with receiver.lock:
            receiver.connections += 1
        try:
            super().handle()
        except OSError:
            pass
        finally:
            with receiver.lock:
                receiver.connections -= 1

    def do_POST(self):
        receiver = self.server.receiver
        body = self.rfile.read(int(self.headers["Content-Length"]))
        body = json.loads(body) if "json" in self.headers["Content-Type"] else body.decode()
        post, rule = Post(self.path, dict(self.headers), body), receiver.rule
        receiver.posts.append(post)
        answer = receiver.script.pop(0) if receiver.script else rule(post) if rule else 200
        if answer == 200:
            receiver.taken.append(post)
        if answer == "hang":
            self.rfile.read()
        elif answer == "trickle":
            self.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
            while True:
                self.wfile.write(b".")
                time.sleep(0.02)
        else:
            self.send_response(answer)
            self.send_header("Content-Length", str(len(receiver.answer)))
            for name, value in receiver.headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(receiver.answer)

    def log_message(self, *_):
        pass
