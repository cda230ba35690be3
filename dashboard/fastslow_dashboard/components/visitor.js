// Tells the server which browser this is, by a random name that it keeps in a cookie, and when the page is left.

const COOKIE = "fastslow-visitor"
const LIFETIME = 400 * 86400 // seconds: the most that browsers allow, and renewed at each visit

export function render({model, view}) {
  const digits = (byte) => byte.toString(16).padStart(2, "0")
  const known = document.cookie.match(`(?:^|; )${COOKIE}=([0-9a-f]{32})(?:;|$)`)
  const name = known?.[1] ?? Array.from(crypto.getRandomValues(new Uint8Array(16)), digits).join("")
  document.cookie = `${COOKIE}=${name}; max-age=${LIFETIME}; path=/; samesite=strict`
  // Messages of one tick would replace each other.
  setTimeout(() => post(view, {name}))
  addEventListener("pagehide", () => post(view, {left: true}))
  addEventListener("pageshow", () => post(view, {name}))
}
