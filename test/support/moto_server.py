"""Moto on 127.0.0.1:<port>, handling one request at a time.

S3's put-if-absent is atomic. Moto looks for the key and then writes it, so on its own threads two writers can both win.
"""
import io
import sys
import threading

from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import run_simple
from werkzeug.wrappers import Request

moto = DomainDispatcherApplication(create_backend_app)
turn = threading.Lock()


def serve(environ, start_response):
    # Read first, so that a slow or killed client holds up no other.
    environ["wsgi.input"] = io.BytesIO(Request(environ).get_data())
    with turn:
        return moto(environ, start_response)


run_simple("127.0.0.1", int(sys.argv[1]), serve, threaded=True)
