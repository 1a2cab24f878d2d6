"""What a client may ask of the server. docs/serving.md states each of these."""

TERMS, PRONUNCIATION_CHARACTERS = 1000, 2000
RULES, RULE_TERMS = 100, 1000  # the latter in all the rules together
NAME_CHARACTERS = 200  # of a caller's id for its stream
FIELDS, FIELD_NAME_CHARACTERS, FIELD_CHARACTERS = 32, 100, 500  # of one stream
MESSAGE_BYTES = 1 << 20  # a WebSocket message, a Wyoming event, or the body of any request but an upload
UPLOAD_BYTES, UPLOAD_SECONDS, UPLOAD_CHANNELS, UPLOADS = 500_000_000, 6 * 3600, 8, 4
LEARNERS = 2  # terms that are being learnt from examples at one time
WATCHERS = 100  # of the feed of hits
GREETING_SECONDS = 10  # for a new connection to say what it is
IDLE_SECONDS = 300  # without audio
HOLD_SECONDS = 4 * 3600  # the same for an AudioSocket call, which sends nothing while it is on hold
SEND_SECONDS = 10  # for a client to take a message
BODY_SECONDS = 30  # for a request's header, and without more of its body
