export interface Occupant {
  /** Undefined while someone waits for it. Work in the background does not count, so that it never costs anyone their process. */
  readonly idleSince: number | undefined;
  readonly isClosing: boolean;
  close(): Promise<void>;
}

const isWanted = ({ idleSince }: Occupant) => idleSince === undefined;

/** Limits a worker's long-lived processes. When it is full, the one idle for longest makes room. */
export class ProcessCap {
  private readonly occupants = new Set<Occupant>();
  private readonly waiting = new Map<Occupant, () => void>();

  constructor(private readonly limit: () => number) {}

  /** Resolves when there is room, which with every process busy is not until one falls idle. */
  enter(occupant: Occupant): Promise<void> {
    return new Promise((resolve) => {
      this.waiting.set(occupant, resolve);
      this.rebalance();
    });
  }

  leave(occupant: Occupant): void {
    this.occupants.delete(occupant);
    this.waiting.delete(occupant);
    this.rebalance();
  }

  /** To be called whenever an occupant falls idle. */
  rebalance(): void {
    const wantedFirst = [...this.waiting].sort(([a], [b]) => Number(isWanted(b)) - Number(isWanted(a)));
    for (const [occupant, admit] of wantedFirst) {
      if (this.occupants.size >= this.limit()) break;
      this.waiting.delete(occupant);
      this.occupants.add(occupant);
      admit();
    }
    const staying = [...this.occupants].filter((occupant) => !occupant.isClosing);
    const wanting = [...this.waiting.keys()].filter(isWanted);
    const excess = staying.length + wanting.length - this.limit();
    if (excess <= 0) return;
    const idle = staying.filter((occupant) => !isWanted(occupant));
    idle.sort((a, b) => (a.idleSince ?? 0) - (b.idleSince ?? 0));
    for (const occupant of idle.slice(0, excess)) void occupant.close();
  }
}
