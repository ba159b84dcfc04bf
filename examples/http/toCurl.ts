// Prints a request as a curl command: first fit for a log or a bug report, then fit to run. Nothing is sent.
import { Redacted } from "effect"
import { Request } from "effect-requests"

const request = Request.post("https://example.org/notes").pipe(
  Request.bearerToken("demo-token"),
  Request.bodyJson({ text: "it's $5", passcode: Redacted.make("demo-passcode") })
)

console.log(Request.toCurl(request))
console.log(Request.toCurl(request, { revealSecrets: true }))
