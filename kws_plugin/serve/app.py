"""The web application: the API, the page, and what load balancers and Prometheus ask for."""

import logging
from importlib.metadata import version
from pathlib import Path

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.requests import ClientDisconnect

from kws_plugin.errors import InputError
from kws_plugin.serve.api.explanations import explanation_routes
from kws_plugin.serve.api.hits import hit_routes
from kws_plugin.serve.api.marks import mark_routes
from kws_plugin.serve.api.rules import rule_routes
from kws_plugin.serve.api.streams import stream_routes
from kws_plugin.serve.api.terms import term_routes
from kws_plugin.serve.api.verdicts import past_verdict_routes
from kws_plugin.serve.api.webhooks import webhook_routes
from kws_plugin.serve.archive.opened import Archive
from kws_plugin.serve.archive.routes import archive_routes
from kws_plugin.serve.examples import Learner
from kws_plugin.serve.guards import COOKIE, Guard, session_value
from kws_plugin.serve.hub import Hub
from kws_plugin.serve.records import Missing, Refusal, Taken
from kws_plugin.serve.store import StoreAway, StoreError

_PAGE = Path(__file__).parent / "page"
_POLICY = (
    "default-src 'self'; img-src 'self' data:; media-src 'self' blob:; base-uri 'none'; form-action 'none'"
)
_STATUSES = {Refusal: 503, StoreAway: 503, StoreError: 500, Missing: 404, Taken: 409}
_ABOUT = "Live audio comes by WebSocket, at `/api/listen` and `/twilio`. docs/serving.md describes both."
log = logging.getLogger(__name__)


def build_app(hub: Hub, archive: Archive | None) -> FastAPI:
    settings = hub.shared.settings
    app = FastAPIOffline(
        title="kws serve",
        version=version("kws-plugin"),
        description=_ABOUT,
        redoc_url=None,
        static_url="/docs/static",
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.add_exception_handler(Exception, _apologise)
    app.add_middleware(Guard, settings=settings)
    for kind in InputError, Refusal, RequestValidationError, ClientDisconnect:
        app.add_exception_handler(kind, _explain)
    learner = Learner(hub.shared.model, hub.shared.store)
    for routes in (
        term_routes(hub.shared, learner),
        rule_routes(hub.shared.watchlist),
        hit_routes(hub),
        mark_routes(hub.shared.store),
        stream_routes(hub),
        webhook_routes(hub),
        explanation_routes(hub.shared, learner),
        past_verdict_routes(hub.shared),
        *(archive_routes(archive, hub.shared, learner) if archive else ()),
    ):
        app.include_router(routes)
    app.mount("/page", StaticFiles(directory=_PAGE))

    @app.get("/", include_in_schema=False)
    async def page() -> Response:
        return FileResponse(_PAGE / "index.html", headers={"content-security-policy": _POLICY})

    @app.get("/healthz", tags=["server"])
    async def health(response: Response) -> dict[str, str]:
        """It answers once the model is loaded, and needs no token. With 503, `detail` says what is wrong."""
        if trouble := hub.trouble:
            response.status_code = 503
            return {"status": "failing", "detail": trouble}
        return {"status": "ok"}

    @app.get("/metrics", tags=["server"], response_class=Response)
    def metrics() -> Response:
        """For Prometheus."""
        return Response(hub.metrics.as_text(), media_type=CONTENT_TYPE_LATEST)

    # The guard has checked the token. Naming it here gives the interactive docs a place to type it.
    @app.post("/api/session", tags=["server"], dependencies=[Depends(HTTPBearer(auto_error=False))])
    async def open_a_session(request: Request, response: Response) -> dict[str, bool | float | str | None]:
        """Gives a browser a cookie in place of the token, and says how the server is set up."""
        if token := settings.secrets.token:
            is_secure = request.headers.get("origin", "").startswith("https:")
            response.set_cookie(
                COOKIE, session_value(token), httponly=True, samesite="strict", secure=is_secure
            )
        return {
            "archive": archive is not None,
            "threshold": hub.shared.usual_threshold,
            "clip_days": settings.clip_days,
            "hit_days": settings.hit_days,
            "language": hub.shared.model.language,
            "needs_token": bool(token),
        }

    @app.delete("/api/session", tags=["server"], status_code=204)
    async def sign_out(response: Response) -> None:
        """Takes the cookie back from a browser."""
        response.delete_cookie(COOKIE, httponly=True, samesite="strict")

    return app


async def _apologise(request: Request, error: Exception) -> Response:
    log.error("%s %s has failed: %r", request.method, request.url.path[:100], error)
    return JSONResponse({"detail": "the server has failed: see its log"}, 500)


async def _explain(_: Request, error: Exception) -> Response:
    """Every refusal is one sentence, under `detail`."""
    status = _STATUSES.get(type(error), 422)
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        error = InputError(".".join(map(str, first["loc"]))[:100], first["msg"])
    detail = str(error).encode(errors="replace").decode()
    return JSONResponse({"detail": detail}, status, {"retry-after": "5"} if status == 503 else None)
