import { ConfigProvider, type Layer } from "effect"

/** These in place of the variables of the process. */
export const environment = (variables: Record<string, string>): Layer.Layer<never> =>
  ConfigProvider.layer(ConfigProvider.fromUnknown(variables))
