// Tests talk only to loopback, whatever proxy the machine has.
for (const name of Object.keys(process.env)) {
  if (/^(?:https?|all|no)_proxy$/i.test(name)) delete process.env[name]
}
