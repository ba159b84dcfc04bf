// The rules of the temporary jar, which carries cookies along the redirects of a call that has no jar of its own.
export { loadCookieRules as loadTemporaryRules } from "./rules.js"
