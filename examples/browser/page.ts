// A page that streams server-sent events into the DOM. Start it with `npx tsx examples/browser/serve.ts`.
import { Effect, Fiber, Stream } from "effect"
import { Client, FetchTransport, Request, Sse } from "effect-requests"

// This project is compiled without the DOM's types. Yours will have them.
interface Element {
  textContent: string
  onclick: () => void
  append(child: Element): void
}
declare const document: { querySelector(selector: string): Element; createElement(tag: string): Element }
declare const location: { readonly origin: string }

const client = Client.make({ baseUrl: location.origin })

const addItem = ({ data }: Sse.Event): Effect.Effect<void> =>
  Effect.sync(() => {
    const item = document.createElement("li")
    item.textContent = data
    document.querySelector("ol").append(item)
  })

const showStatus = (text: string): Effect.Effect<void> =>
  Effect.sync(() => void (document.querySelector("output").textContent = text))

const listening = Request.get("/events").pipe(
  Sse.events({ client, reconnect: true }),
  Stream.runForEach(addItem),
  Effect.matchEffect({ onSuccess: () => showStatus("ended"), onFailure: ({ message }) => showStatus(message) }),
  Effect.onInterrupt(() => showStatus("stopped")),
  Effect.provide(FetchTransport.layer),
  Effect.runFork
)

// Interrupting the fiber aborts the request.
document.querySelector("button").onclick = () => void Effect.runFork(Fiber.interrupt(listening))
