"""The routes that show what has not been posted, and send it again."""

import asyncio
from typing import Literal

from fastapi import APIRouter, HTTPException

from kws_plugin.serve.api.filters import Limit, Offset, period
from kws_plugin.serve.api.hits import stored_hit
from kws_plugin.serve.hub import Hub
from kws_plugin.serve.records import Delivery, Receiver, Resending


def webhook_routes(hub: Hub) -> APIRouter:
    routes, store, given = APIRouter(tags=["webhooks"]), hub.shared.store, hub.shared.settings.webhooks

    def urls(receiver: str | None) -> list[str]:
        found = [url for url, one in store.deliveries.receivers(given).items() if receiver in (None, one.id)]
        if receiver is not None and not found:
            raise HTTPException(404, "there is no receiver with this id")
        return found

    @routes.get("/api/webhooks")
    def list_receivers() -> list[Receiver]:
        """This server's, and any other for which hits wait or have failed."""
        return list(store.deliveries.receivers(given).values())

    @routes.get("/api/webhooks/deliveries")
    def list_what_has_not_been_taken(
        state: Literal["waiting", "failed"] | None = None,
        receiver: str | None = None,
        limit: Limit = 100,
        offset: Offset = 0,
    ) -> list[Delivery]:
        """The newest first."""
        return store.deliveries.page(urls(receiver), state, limit, offset)

    @routes.post("/api/webhooks/resend")
    async def send_again(asked: Resending | None = None) -> dict[str, int]:
        """Posts now what has failed or is waiting, or the hits that are named, and enables the receivers."""

        def resend(asked: Resending) -> int:
            named = [stored_hit(store, hit).id for hit in asked.hits]
            chosen = given if named and asked.receiver is None else urls(asked.receiver)
            return store.deliveries.resend(chosen, named, *period(asked.since, asked.until))

        count = await asyncio.to_thread(resend, asked or Resending())
        hub.pulse.wake_watchers()
        return {"deliveries": count}

    @routes.delete("/api/webhooks/deliveries", status_code=204)
    def drop_what_has_not_been_taken(receiver: str) -> None:
        """The hits themselves stay."""
        store.deliveries.drop(*urls(receiver))

    return routes
