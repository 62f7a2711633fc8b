// A seccomp filter for the few system calls that reach past a sandbox's namespaces. The kernel runs it as classic BPF.

interface Architecture {
  /** Its AUDIT_ARCH value. A program of any other is refused, since its calls have other numbers. */
  id: number;
  socket: number;
  /** The kernel's keyrings, which the worker's session shares. */
  keyrings: number[];
  /** The calls that set a file's mode, each with the position of that argument. */
  modes: Record<number, number>;
}

const ARCHITECTURES: Partial<Record<string, Architecture>> = {
  x64: {
    id: 0xc000003e,
    socket: 41,
    keyrings: [248, 249, 250],
    // open, creat, chmod, fchmod, mknod, openat, mknodat, fchmodat and fchmodat2.
    modes: { 2: 2, 85: 1, 90: 1, 91: 1, 133: 1, 257: 3, 259: 2, 268: 2, 452: 2 },
  },
  arm64: {
    id: 0xc00000b7,
    socket: 198,
    keyrings: [217, 218, 219],
    // mknodat, fchmod, fchmodat, openat and fchmodat2.
    modes: { 33: 2, 52: 1, 53: 2, 56: 3, 452: 2 },
  },
};

/** io_uring and openat2 keep their arguments where a filter cannot read them. Programs fall back on the older calls. */
const UNREADABLE = [425, 426, 427, 437];
/** The calls of the x32 ABI have this bit. */
const X32 = 0x40000000;
/** A virtual machine's socket to its host belongs to no network namespace. */
const AF_VSOCK = 40;
/** Left in a shared folder, such a file would give whoever runs it the worker's user, or root's group. Other groups stay free, since shared folders have that bit. */
const SETUID = process.getgid?.() === 0 ? 0o6000 : 0o4000;

const OFFSET = { call: 0, architecture: 4, argument: (position: number) => 16 + 8 * position };
const [ALLOW, EPERM, ENOSYS] = [0x7fff0000, 0x50001, 0x50026];

type Instruction = [code: number, skipIfTrue: number, skipIfFalse: number, value: number];
const load = (offset: number): Instruction => [0x20, 0, 0, offset];
const answer = (verdict: number): Instruction => [0x06, 0, 0, verdict];
const ifEqual = (value: number, ...then: Instruction[]): Instruction[] => [
  [0x15, 0, then.length, value],
  ...then,
];
const ifAnyBit = (bits: number, ...then: Instruction[]): Instruction[] => [
  [0x45, 0, then.length, bits],
  ...then,
];

/** It gives nothing on a processor whose numbers it does not know. */
export function systemCallFilter(): Buffer | undefined {
  const architecture = ARCHITECTURES[process.arch];
  if (!architecture) return undefined;
  const { id, socket, keyrings, modes } = architecture;
  const byCall = [
    load(OFFSET.call),
    ...ifAnyBit(X32, answer(ENOSYS)),
    ...[...UNREADABLE, ...keyrings].flatMap((call) => ifEqual(call, answer(ENOSYS))),
    ...ifEqual(socket, load(OFFSET.argument(0)), ...ifEqual(AF_VSOCK, answer(EPERM)), answer(ALLOW)),
    ...Object.entries(modes).flatMap(([call, position]) =>
      ifEqual(
        Number(call),
        load(OFFSET.argument(position)),
        ...ifAnyBit(SETUID, answer(EPERM)),
        answer(ALLOW),
      ),
    ),
    answer(ALLOW),
  ];
  const program = [load(OFFSET.architecture), ...ifEqual(id, ...byCall), answer(ENOSYS)];
  const bytes = Buffer.alloc(program.length * 8);
  program.forEach(([code, skipIfTrue, skipIfFalse, value], index) => {
    bytes.writeUInt16LE(code, index * 8);
    bytes.writeUInt8(skipIfTrue, index * 8 + 2);
    bytes.writeUInt8(skipIfFalse, index * 8 + 3);
    bytes.writeUInt32LE(value, index * 8 + 4);
  });
  return bytes;
}
