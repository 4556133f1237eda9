import type { z } from 'zod';
import { readJsonFile, validate } from '../base/config/json-file';
import { controllerConfigSchema } from '../ipmp/controller/config';
import { startService } from '../ipmp/controller/service';
import type { ControllerHooks, RunningController } from '../ipmp/controller/service';

export type ControllerConfigInput = z.input<typeof controllerConfigSchema>;

/** Runs a controller until `stop`. `config` is a file's path, or what such a file holds. */
export async function startController(
  config: ControllerConfigInput | string,
  hooks: ControllerHooks = {},
): Promise<RunningController> {
  const checked =
    typeof config === 'string'
      ? readJsonFile(config, controllerConfigSchema)
      : validate(controllerConfigSchema, config, () => 'controller');
  const service = await startService(checked, hooks);
  return { status: () => service.status(), stop: () => service.stop() };
}
