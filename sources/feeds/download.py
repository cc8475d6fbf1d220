"""A file at any URL."""

from urllib.parse import quote

from ...configs.sources import OriginSettings
from ..reader.formats.packing import Document
from .client import Client, Reply, token_of


def download(source: OriginSettings) -> Document:
    """Download the file at the source's `url`, sending its token if it has one."""
    url, token = str(source.url), token_of(source)
    in_url = "{token}" in url
    client = Client(source, {"Authorization": f"Bearer {token}"} if token and not in_url else {})

    def read(reply: Reply) -> Document:
        # An error page may repeat the token, and a message may quote the page.
        body = reply.body.replace(token.encode(), b"[secret]") if token else reply.body
        return Document(url, body)

    return client.get(url.replace("{token}", quote(token or "", safe="")), None, read)
