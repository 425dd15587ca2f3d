"""An SMTP server on loopback that demands STARTTLS and a login, and keeps its mail in a Maildir."""
import os
import signal
import ssl
import sys

from aiosmtpd.controller import Controller
from aiosmtpd.handlers import Mailbox
from aiosmtpd.smtp import AuthResult

port, mailbox, certificate, key = sys.argv[1:]
context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
context.load_cert_chain(certificate, key)


def authenticate(server, session, envelope, mechanism, given):
    known = (given.login, given.password) == (b"survey", os.environ["SMTP_PASSWORD"].encode())
    return AuthResult(success=known, handled=False)


Controller(
    Mailbox(mailbox),
    hostname="127.0.0.1",
    port=int(port),
    server_hostname="localhost",
    ready_timeout=60,
    tls_context=context,
    require_starttls=True,
    authenticator=authenticate,
    auth_required=True,
).start()
signal.pause()
