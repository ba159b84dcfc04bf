// For workerd, which calls `test`, and for Chromium, where the host does.
import { runSuites, type Setup } from "../cases/case.js"
import { fetchSuites } from "../cases/fetch.js"

export default {
  test: (_controller: unknown, { setup }: { readonly setup: Setup }): Promise<void> =>
    runSuites(setup, fetchSuites(setup))
}
