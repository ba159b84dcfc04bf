// When a transport has decompressed a body, whatever wraps it (a cassette, the client's own decoding) sees headers that
// describe the plain body, so nothing decompresses it again. The caller gets those that the server sent.
import { withoutFields } from "../../protocol/http/fields.js"
import { fieldsOf, type Headers, HeadersValue } from "../headers/headersValue.js"
import { type Response, withHead } from "./responseValue.js"

export class DecompressedHeaders extends HeadersValue {
  constructor(readonly asSent: Headers) {
    super(withoutFields(fieldsOf(asSent), (name) => name === "content-encoding" || name === "content-length"))
  }
}

export const withHeadersAsSent = (response: Response): Response =>
  response.headers instanceof DecompressedHeaders ? withHead(response, { headers: response.headers.asSent }) : response
