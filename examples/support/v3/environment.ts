import { ConfigProvider, Layer } from "effect"

/** These in place of the variables of the process. */
export const environment = (variables: Record<string, string>): Layer.Layer<never> =>
  Layer.setConfigProvider(ConfigProvider.fromJson(variables))
