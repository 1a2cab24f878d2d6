CREATE SCHEMA kws;
CREATE TABLE kws.about (
    format integer NOT NULL,
    revision bigint NOT NULL,
    marks_revision bigint NOT NULL
);
CREATE TABLE kws.clips (
    hit bigint NOT NULL,
    stored double precision,
    wav bytea
);
CREATE TABLE kws.deliveries (
    hit bigint NOT NULL,
    url text NOT NULL COLLATE pg_catalog."C",
    attempts integer DEFAULT 0 NOT NULL,
    due double precision DEFAULT '0'::double precision,
    owner text COLLATE pg_catalog."C",
    cause text COLLATE pg_catalog."C"
);
CREATE TABLE kws.examples (
    id text NOT NULL COLLATE pg_catalog."C",
    term text NOT NULL COLLATE pg_catalog."C",
    wav bytea NOT NULL
);
CREATE TABLE kws.hit_fields (
    name text NOT NULL COLLATE pg_catalog."C",
    value text NOT NULL COLLATE pg_catalog."C",
    "time" bigint NOT NULL,
    hit bigint NOT NULL
);
CREATE TABLE kws.hits (
    number bigint NOT NULL,
    id text NOT NULL COLLATE pg_catalog."C",
    "time" bigint NOT NULL,
    source text NOT NULL COLLATE pg_catalog."C",
    stream text NOT NULL COLLATE pg_catalog."C",
    stream_id text NOT NULL COLLATE pg_catalog."C",
    kind text NOT NULL COLLATE pg_catalog."C",
    query text NOT NULL COLLATE pg_catalog."C",
    channel integer NOT NULL,
    start double precision NOT NULL,
    "end" double precision NOT NULL,
    score double precision NOT NULL,
    emitted double precision NOT NULL,
    details json NOT NULL
);
CREATE SEQUENCE kws.hits_number_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1;
ALTER SEQUENCE kws.hits_number_seq OWNED BY kws.hits.number;
CREATE TABLE kws.marks (
    hit text NOT NULL COLLATE pg_catalog."C",
    file text COLLATE pg_catalog."C",
    stream text COLLATE pg_catalog."C",
    query text NOT NULL COLLATE pg_catalog."C",
    mark text NOT NULL COLLATE pg_catalog."C",
    channel integer NOT NULL,
    start double precision NOT NULL,
    "end" double precision NOT NULL,
    score double precision NOT NULL,
    "time" bigint NOT NULL
);
CREATE TABLE kws.receivers (
    url text NOT NULL COLLATE pg_catalog."C",
    disabled boolean NOT NULL,
    paused_until double precision NOT NULL
);
CREATE TABLE kws.recordings (
    id text NOT NULL COLLATE pg_catalog."C",
    file text NOT NULL COLLATE pg_catalog."C",
    size bigint NOT NULL,
    modified bigint NOT NULL,
    digest text NOT NULL COLLATE pg_catalog."C",
    sample text NOT NULL COLLATE pg_catalog."C",
    stream_id text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE kws.servers (
    id text NOT NULL COLLATE pg_catalog."C",
    seen double precision NOT NULL,
    streams json NOT NULL
);
CREATE TABLE kws.stream_fields (
    name text NOT NULL COLLATE pg_catalog."C",
    value text NOT NULL COLLATE pg_catalog."C",
    stream text NOT NULL COLLATE pg_catalog."C"
);
CREATE TABLE kws.streams (
    id text NOT NULL COLLATE pg_catalog."C",
    source text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    folded text NOT NULL COLLATE pg_catalog."C",
    server text NOT NULL COLLATE pg_catalog."C",
    owner text NOT NULL COLLATE pg_catalog."C",
    started bigint NOT NULL,
    ended bigint,
    seconds double precision NOT NULL,
    hits integer NOT NULL,
    fields json NOT NULL
);
CREATE TABLE kws.terms (
    kind text NOT NULL COLLATE pg_catalog."C",
    name text NOT NULL COLLATE pg_catalog."C",
    body text COLLATE pg_catalog."C",
    revision bigint NOT NULL,
    place bigint NOT NULL
);
ALTER TABLE ONLY kws.hits ALTER COLUMN number SET DEFAULT nextval('kws.hits_number_seq'::regclass);
INSERT INTO kws.about VALUES (2, 1, 1);
INSERT INTO kws.clips VALUES (1, 1798167688.8712118, '\x524946467400000057415645666d74201000000001000100401f0000803e00000200100064617461500000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000');
INSERT INTO kws.clips VALUES (3, 1798167688.9293637, '\x524946467400000057415645666d74201000000001000100401f0000803e00000200100064617461500000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000');
INSERT INTO kws.clips VALUES (4, 1798167688.9709039, '\x524946467400000057415645666d74201000000001000100401f0000803e00000200100064617461500000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000');
INSERT INTO kws.deliveries VALUES (3, 'http://127.0.0.1:9/hook', 0, 0, NULL, NULL);
INSERT INTO kws.deliveries VALUES (4, 'http://127.0.0.1:9/hook', 0, 0, NULL, NULL);
INSERT INTO kws.examples VALUES ('0097def1656b7f62847cfa89876f1751', 'the word', '\x524946467400000057415645666d74201000000001000100401f0000803e00000200100064617461500000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000000');
INSERT INTO kws.hit_fields VALUES ('agent', 'Zoë', 1796117400125, 1);
INSERT INTO kws.hit_fields VALUES ('agent', 'Zoë', 1796117401125, 2);
INSERT INTO kws.hits VALUES (1, '11111111111111111111111111111111', 1796117400125, 'twilio', 'CA1', '11111111111111111111111111111111', 'term', 'password', 1, 1.2, 1.88, 0.912345, 2.56, '{"fields": {"agent": "Zo\u00eb"}, "heard": "password"}');
INSERT INTO kws.hits VALUES (2, '22222222222222222222222222222222', 1796117401125, 'twilio', 'CA1', '11111111111111111111111111111111', 'term', 'Paris', 2, 2.2, 2.88, 0.812345, 3.56, '{"fields": {"agent": "Zo\u00eb"}, "heard": "paris"}');
INSERT INTO kws.hits VALUES (3, '33333333333333333333333333333333', 1796203802125, 'upload', 'réunion.wav', '22222222222222222222222222222222', 'term', 'Siobhán', 1, 3.2, 3.88, 0.712345, 4.5600000000000005, '{"heard": "siobh\u00e1n"}');
INSERT INTO kws.hits VALUES (4, '44444444444444444444444444444444', 1796203803125, 'websocket', 'desk', '33333333333333333333333333333333', 'term', 'removed term', 2, 4.2, 4.88, 0.6123449999999999, 5.5600000000000005, '{"heard": "removed term"}');
INSERT INTO kws.marks VALUES ('11111111111111111111111111111111', NULL, 'CA1', 'password', 'right', 1, 1.2, 1.88, 0.912345, 1798167688986);
INSERT INTO kws.recordings VALUES ('57b2c4a278dbb61753bd5a0df2d51642', 'calls/a.wav', 124, 1, 'dddddddddddddddddddddddddddddddd', 'eeeeeeeeeeeeeeeeeeeeeeeeeeeeeeee', '22222222222222222222222222222222');
INSERT INTO kws.stream_fields VALUES ('agent', 'Zoë', '11111111111111111111111111111111');
INSERT INTO kws.streams VALUES ('11111111111111111111111111111111', 'twilio', 'CA1', 'ca1', '', 'fde25f18abd94f5babe2e6947c316482', 1796117400125, 1796117400125, 3.56, 2, '{"agent": "Zo\u00eb"}');
INSERT INTO kws.streams VALUES ('22222222222222222222222222222222', 'upload', 'réunion.wav', 'réunion.wav', '', 'fde25f18abd94f5babe2e6947c316482', 1796203802125, 1796203802125, 4.5600000000000005, 1, '{}');
INSERT INTO kws.streams VALUES ('33333333333333333333333333333333', 'websocket', 'desk', 'desk', '', 'fde25f18abd94f5babe2e6947c316482', 1796203803125, 1796203803125, 5.5600000000000005, 1, '{}');
INSERT INTO kws.terms VALUES ('term', 'password', '{"query":"password","threshold":0.6,"pronunciations":{},"forms":false,"typed":true,"heard_as":{}}', 1, 1);
INSERT INTO kws.terms VALUES ('term', 'Paris', '{"query":"Paris","threshold":null,"pronunciations":{},"forms":false,"typed":true,"heard_as":{}}', 1, 2);
INSERT INTO kws.terms VALUES ('term', 'paris', '{"query":"paris","threshold":0.9,"pronunciations":{},"forms":false,"typed":true,"heard_as":{}}', 1, 3);
INSERT INTO kws.terms VALUES ('term', 'Siobhán', '{"query":"Siobhán","threshold":null,"pronunciations":{"siobhán":"shiv awn"},"forms":false,"typed":true,"heard_as":{}}', 1, 4);
INSERT INTO kws.terms VALUES ('term', 'the word', '{"query":"the word","threshold":null,"pronunciations":{},"forms":false,"typed":false,"heard_as":{"conference":1.0,"confidence":0.2}}', 1, 5);
INSERT INTO kws.terms VALUES ('rule', 'cards', '{"name":"cards","rule":"\"lost\" NEAR/5 \"card\"","threshold":0.7}', 1, 6);
INSERT INTO kws.terms VALUES ('term', 'removed term', NULL, 1, 7);
SELECT pg_catalog.setval('kws.hits_number_seq', 4, true);
ALTER TABLE ONLY kws.clips
    ADD CONSTRAINT clips_pkey PRIMARY KEY (hit);
ALTER TABLE ONLY kws.deliveries
    ADD CONSTRAINT deliveries_pkey PRIMARY KEY (hit, url);
ALTER TABLE ONLY kws.examples
    ADD CONSTRAINT examples_pkey PRIMARY KEY (id);
ALTER TABLE ONLY kws.hit_fields
    ADD CONSTRAINT hit_fields_pkey PRIMARY KEY (name, value, "time", hit);
ALTER TABLE ONLY kws.hits
    ADD CONSTRAINT hits_id_key UNIQUE (id);
ALTER TABLE ONLY kws.hits
    ADD CONSTRAINT hits_pkey PRIMARY KEY (number);
ALTER TABLE ONLY kws.marks
    ADD CONSTRAINT marks_pkey PRIMARY KEY (hit);
ALTER TABLE ONLY kws.receivers
    ADD CONSTRAINT receivers_pkey PRIMARY KEY (url);
ALTER TABLE ONLY kws.recordings
    ADD CONSTRAINT recordings_pkey PRIMARY KEY (id);
ALTER TABLE ONLY kws.servers
    ADD CONSTRAINT servers_pkey PRIMARY KEY (id);
ALTER TABLE ONLY kws.stream_fields
    ADD CONSTRAINT stream_fields_pkey PRIMARY KEY (name, value, stream);
ALTER TABLE ONLY kws.streams
    ADD CONSTRAINT streams_pkey PRIMARY KEY (id);
ALTER TABLE ONLY kws.terms
    ADD CONSTRAINT terms_pkey PRIMARY KEY (kind, name);
CREATE INDEX clips_by_age ON kws.clips USING btree (stored);
CREATE INDEX deliveries_claimed ON kws.deliveries USING btree (owner) WHERE (owner IS NOT NULL);
CREATE INDEX deliveries_in_turn ON kws.deliveries USING btree (url, due, hit);
CREATE INDEX hits_by_kind ON kws.hits USING btree (kind, "time", number);
CREATE INDEX hits_by_query ON kws.hits USING btree (query, "time", number);
CREATE INDEX hits_by_score ON kws.hits USING btree (score);
CREATE INDEX hits_by_source ON kws.hits USING btree (source, "time", number);
CREATE INDEX hits_by_stream ON kws.hits USING btree (stream, "time", number);
CREATE INDEX hits_by_stream_id ON kws.hits USING btree (stream_id, "time", number);
CREATE INDEX hits_by_time ON kws.hits USING btree ("time", number);
CREATE INDEX ix_examples_term ON kws.examples USING btree (term);
CREATE INDEX ix_stream_fields_stream ON kws.stream_fields USING btree (stream);
CREATE INDEX marks_by_query ON kws.marks USING btree (query);
CREATE INDEX recordings_by_digest ON kws.recordings USING btree (digest);
CREATE INDEX streams_by_name ON kws.streams USING btree (folded, id);
CREATE INDEX streams_by_time ON kws.streams USING btree (started, id);
CREATE INDEX streams_open ON kws.streams USING btree (owner) WHERE (ended IS NULL);
