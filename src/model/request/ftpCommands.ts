import { isFtpUrl } from "../../protocol/url/url.js"
import type { Request } from "./requestValue.js"

/** Commands around an FTP transfer may do anything, so a request that has some is never repeated or resumed. */
export const hasFtpCommands = ({ url, settings: { ftp } }: Request): boolean =>
  !!(ftp?.before?.length || ftp?.after?.length) && isFtpUrl(url)
