import { fileURLToPath } from "node:url"
import ts from "typescript"

const root = fileURLToPath(new URL("../..", import.meta.url))
const { config } = ts.readConfigFile(`${root}tsconfig.json`, (path) => ts.sys.readFile(path)) as { config: unknown }

/** The options in tsconfig.json. */
export const projectOptions: ts.CompilerOptions = ts.parseJsonConfigFileContent(config, ts.sys, root).options
