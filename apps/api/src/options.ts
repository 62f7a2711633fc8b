import type { Cipher } from '@toolgate/access';
import type { Context } from '@toolgate/runs';

/** Also the token under which Nest injects it. */
export abstract class ApiOptions {
  abstract readonly context: Context;
  abstract readonly version: string;
  /** The base of every link given out, with no slash at its end. */
  abstract readonly publicUrl: string;
  abstract readonly secretKey: string;
  abstract readonly cipher: Cipher;
  abstract readonly bootstrapToken: () => string | undefined;
  abstract readonly isStopping: () => boolean;
}
