/** Files as people write them, with the login that each has for 127.0.0.1. curl reads these in the same way. */
export const NETRC_FILES: ReadonlyArray<readonly [name: string, text: string, login: string | undefined]> = [
  ["one line with no end", "machine 127.0.0.1 login ann password pw", "ann:pw"],
  ["indented lines with CRLF", "machine 127.0.0.1\r\n\tlogin ann\r\n  password pw\r\n", "ann:pw"],
  ["the password first, and an account", "machine 127.0.0.1 password pw account x login ann\n", "ann:pw"],
  ["capitals", "MACHINE 127.0.0.1 Login ann PASSWORD pw\n", "ann:pw"],
  [
    "comments",
    "# ann's \"old\n#machine 127.0.0.1 login old password old\nmachine 127.0.0.1 login ann password p#w # login x\n",
    "ann:p#w"
  ],
  ["quotes", 'machine 127.0.0.1 login "a n" password "p \\"w\\\\\\t"\n', 'a n:p "w\\\t'],
  ["punctuation with no quotes", "machine 127.0.0.1 login CORP\\ann password p\"w':ü\n", "CORP\\ann:p\"w':ü"],
  ["a keyword as the password", "machine 127.0.0.1 login ann password default\n", "ann:default"],
  ["two entries", "machine 127.0.0.1 login ann password pw\nmachine 127.0.0.1 login bob password b\n", "ann:pw"],
  ["a default", "machine b.test login bob password b\ndefault login ann password pw\n", "ann:pw"],
  ["only other hosts", "machine 127.0.0.10 login bob password b\n", undefined],
  [
    "a macro",
    "macdef init\nmachine 127.0.0.1 login no password no\n\nmachine 127.0.0.1 login ann password pw\n",
    "ann:pw"
  ],
  ["words that other programs read", "machine 127.0.0.1 port 80 protocol http login ann password pw\n", "ann:pw"],
  ["nothing", "", undefined]
]
