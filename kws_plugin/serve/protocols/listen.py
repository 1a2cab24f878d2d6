"""Our own WebSocket: binary messages of audio in, JSON messages out."""

from starlette.websockets import WebSocket

from kws_plugin.errors import InputError
from kws_plugin.serve.hub import Hub
from kws_plugin.serve.names import checked_fields, split_field
from kws_plugin.serve.protocols.sockets import BAD_MESSAGE, TRY_LATER, close, json_object, messages, send
from kws_plugin.serve.records import Refusal, StoredHit
from kws_plugin.serve.stream import SAMPLE_BYTES, Stream

_ADDRESS = "the WebSocket's address"


async def serve_listener(socket: WebSocket, hub: Hub) -> None:
    async def tell(hit: StoredHit) -> None:
        await send(socket, {"type": "hit", **hit.model_dump()})

    await socket.accept()
    try:
        async with hub.open(_stream(socket, hub), tell) as stream:
            await send(socket, {"type": "ready", "stream": stream.name, "id": stream.id})
            async for message in messages(socket, hub):
                if isinstance(message, bytes):
                    await stream.push(message)
                elif json_object(message, str(stream)).get("type") == "end":
                    break
                else:
                    raise InputError(str(stream), 'send audio as binary messages, and then {"type": "end"}')
        await close(socket, last={"type": "end", "seconds": round(stream.seconds, 3), "hits": stream.hits})
    except ConnectionError:
        pass
    except Refusal as error:
        await close(socket, TRY_LATER, str(error), {"type": "error", "detail": str(error)})
    except InputError as error:
        hub.report("websocket", error)
        await close(socket, BAD_MESSAGE, error.cause, {"type": "error", "detail": str(error)})


def _stream(socket: WebSocket, hub: Hub) -> Stream:
    given = socket.query_params
    rate, encoding, only = given.get("rate", "16000"), given.get("encoding", "s16le"), given.getlist("query")
    if unknown := given.keys() - {"stream", "rate", "encoding", "query", "field"}:
        raise InputError(_ADDRESS, f"{min(unknown)!r} is not one of stream, rate, encoding, query and field")
    if not rate.isdecimal() or len(rate) > 9:
        raise InputError(_ADDRESS, f"the rate {rate!r} is not a whole number of Hz")
    if encoding not in SAMPLE_BYTES:
        raise InputError(_ADDRESS, f"the encoding {encoding!r} is not one of {', '.join(SAMPLE_BYTES)}")
    watchlist = hub.shared.watchlist
    names = {query: query if query in watchlist.rules else watchlist.name_of(query) for query in only}
    if missing := [query for query in only if not names[query]]:
        raise InputError(_ADDRESS, f"{missing[0]!r} is not one of the server's terms or rules: add it first")
    fields = checked_fields((split_field(field, _ADDRESS) for field in given.getlist("field")), _ADDRESS)
    stream = Stream("websocket", given.get("stream", ""), int(rate), encoding, fields)
    stream.declared = encoding
    stream.only = list(names.values()) or None
    return stream
