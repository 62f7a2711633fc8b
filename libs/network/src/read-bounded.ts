/** The text of a response. It stops reading once that is over `maxBytes`, and rejects with `refusal`. */
export async function readBounded({ body }: Response, maxBytes: number, refusal: string): Promise<string> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of (body ?? []) as AsyncIterable<Uint8Array>) {
    if ((length += chunk.length) > maxBytes) throw new Error(refusal);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}
