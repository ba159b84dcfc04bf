/** Settings that only FTP has. */
export interface FtpOptions {
  /** Whether an `ftp://` connection is upgraded with AUTH TLS. Default false. */
  readonly explicitTls?: boolean | undefined
}
