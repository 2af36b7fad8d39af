"""An OAuth token endpoint. Its tokens are unsigned, as a broker with no validator wants them."""

import base64
import json
import time
from http.server import BaseHTTPRequestHandler
from urllib.parse import parse_qs, unquote_plus

from tests.support.servers.background import BackgroundServer


class TokenEndpoint(BackgroundServer):
    def __init__(self, client_id, secret, life):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/token"
        self.login, self.life = [client_id, secret], life
        self.forms, self.expiries = [], []  # of each token that was issued
        self.status = 200
        self.tells_life = True


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        login = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        status = server.status if list(map(unquote_plus, login.split(":"))) == server.login else 401
        answer = {}
        if status == 200:
            claims = {
                "sub": server.login[0],
                "iat": time.time() - 1,
                "exp": time.time() + server.life,
            }
            parts = (json.dumps(part).encode() for part in ({"alg": "none"}, claims))
            token = "".join(base64.urlsafe_b64encode(p).decode().rstrip("=") + "." for p in parts)
            answer = {"access_token": token} | (
                {"expires_in": server.life} if server.tells_life else {}
            )
            server.forms.append(form)
            server.expiries.append(claims["exp"])
        body = json.dumps(answer).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
