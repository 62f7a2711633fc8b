import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto';
import { sha256, ToolgateError } from '@toolgate/core';

/** AES-256-GCM under the gateway's secret key. A value opens only for the purpose that it was sealed for. */
export class Cipher {
  private readonly key: Buffer;
  /** Tells which key sealed a value. */
  private readonly keyId: string;

  constructor(secretKey: string) {
    this.key = Buffer.from(hkdfSync('sha256', secretKey, '', 'toolgate cipher', 32));
    this.keyId = sha256(this.key.toString('hex')).slice(0, 8);
  }

  seal(data: Buffer, purpose: string): string {
    const nonce = randomBytes(12);
    const cipher = createCipheriv('aes-256-gcm', this.key, nonce).setAAD(Buffer.from(purpose));
    const body = Buffer.concat([cipher.update(data), cipher.final()]);
    return [
      '1',
      this.keyId,
      ...[nonce, cipher.getAuthTag(), body].map((part) => part.toString('base64')),
    ].join('.');
  }

  open(sealed: string, purpose: string): Buffer {
    const [, keyId, nonce = '', tag = '', body = ''] = sealed.split('.');
    if (keyId !== this.keyId) {
      throw new ToolgateError(
        'backend_failed',
        "A stored value was encrypted under another TOOLGATE_SECRET_KEY. The gateway's admin must restore that key, or the value must be made again.",
      );
    }
    const decipher = createDecipheriv('aes-256-gcm', this.key, Buffer.from(nonce, 'base64'), {
      authTagLength: 16,
    });
    decipher.setAAD(Buffer.from(purpose)).setAuthTag(Buffer.from(tag, 'base64'));
    return Buffer.concat([decipher.update(body, 'base64'), decipher.final()]);
  }
}
