// The numbers of RFC 9113's frames (sections 4 and 6).

export const DATA = 0
export const HEADERS = 1
export const PRIORITY = 2
export const RST_STREAM = 3
export const SETTINGS = 4
export const PUSH_PROMISE = 5
export const PING = 6
export const GOAWAY = 7
export const WINDOW_UPDATE = 8
export const CONTINUATION = 9

export const END_STREAM = 0x01
export const ACK = 0x01
export const END_HEADERS = 0x04
export const PADDED = 0x08
export const HAS_PRIORITY = 0x20

export const HEADER_TABLE_SIZE = 1
export const ENABLE_PUSH = 2
export const MAX_CONCURRENT_STREAMS = 3
export const INITIAL_WINDOW_SIZE = 4
export const MAX_FRAME_SIZE = 5

export const FRAME_HEADER_LENGTH = 9
/** Every peer takes frames of this size. We send and take none larger, so that streams take short turns. */
export const FRAME_SIZE = 16_384
export const DEFAULT_WINDOW = 65_535
/** The largest stream id, and the largest window. */
export const MAX_31_BITS = 2 ** 31 - 1

export interface FrameHeader {
  readonly type: number
  readonly flags: number
  readonly streamId: number
  readonly length: number
}
