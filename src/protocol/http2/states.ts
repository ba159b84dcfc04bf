// The states of a client's connection and of its streams (RFC 9113 sections 3.4, 5.1 and 6.8).
// An event that a state does not list is not allowed in it.

type Transitions<State extends string, Event extends string> = Readonly<
  Record<State, Readonly<Partial<Record<Event, State>>>>
>

export type ConnectionState = "awaitingSettings" | "open" | "draining" | "closed"

/** `drain` is a GOAWAY from the server, the last stream id, or our own choice to open no more streams. */
export type ConnectionEvent = "receiveSettings" | "receiveFrame" | "openStream" | "drain" | "close"

export const CONNECTION: Transitions<ConnectionState, ConnectionEvent> = {
  awaitingSettings: { receiveSettings: "open", close: "closed" },
  open: { receiveSettings: "open", receiveFrame: "open", openStream: "open", drain: "draining", close: "closed" },
  draining: { receiveSettings: "draining", receiveFrame: "draining", drain: "draining", close: "closed" },
  closed: {}
}

/** A stream is made with its HEADERS, so it is never idle, and with push off it is never reserved. */
export type StreamState = "open" | "halfClosedLocal" | "halfClosedRemote" | "closed"

/** `send` and `receive` are HEADERS and DATA. `reset` is RST_STREAM from either side, or the end of the connection. */
export type StreamEvent = "send" | "sendEnd" | "receive" | "receiveEnd" | "reset"

export const STREAM: Transitions<StreamState, StreamEvent> = {
  open: { send: "open", sendEnd: "halfClosedLocal", receive: "open", receiveEnd: "halfClosedRemote", reset: "closed" },
  halfClosedLocal: { receive: "halfClosedLocal", receiveEnd: "closed", reset: "closed" },
  halfClosedRemote: { send: "halfClosedRemote", sendEnd: "closed", reset: "closed" },
  closed: {}
}
