"""The HTTP client that every remote source uses: limits, retries, credentials, redirects and proxies."""

from broker.http.body import Body
from broker.http.client import Client
from broker.http.messages import HttpError, HttpRequest, Response, public_url
from broker.http.settings import HttpSettings

__all__ = ["Body", "Client", "HttpError", "HttpRequest", "HttpSettings", "Response", "public_url"]
