import { Empty } from '../ui/loaded';

const COLOURS = 8;
const BOX = { width: 460, height: 190, left: 48, top: 8, bottom: 168 };

const colourOf = (index: number) => `series-${index % COLOURS}`;

export const Swatch = ({ index }: { index: number }) => <span className={`swatch ${colourOf(index)}`} />;

interface Props {
  title: string;
  /** Bars are stacked. */
  shape: 'bars' | 'lines';
  labels: string[];
  series: { name: string; values: (number | null)[] }[];
  format: (value: number) => string;
}

/** A round and even number at or above `most`, so that its half is whole too. */
function ceiling(most: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(most, 1)));
  return ([2, 4, 6, 8].find((step) => step * power >= most) ?? 10) * power;
}

export function Chart({ title, shape, labels, series, format }: Props) {
  /** The sum at this step of the first `count` series. */
  const stacked = (step: number, count: number) =>
    series.slice(0, count).reduce((sum, { values }) => sum + (values[step] ?? 0), 0);
  const most = Math.max(
    ...(shape === 'bars'
      ? labels.map((_, step) => stacked(step, series.length))
      : series.flatMap(({ values }) => values.map(Number))),
  );
  if (most === 0) return <Empty>None in this period.</Empty>;

  const top = ceiling(most);
  const slot = (BOX.width - BOX.left) / labels.length;
  const x = (step: number) => BOX.left + (step + 0.5) * slot;
  const y = (value: number) => BOX.bottom - (value / top) * (BOX.bottom - BOX.top);
  const every = Math.ceil(labels.length / 4);

  return (
    <svg
      className="chart"
      viewBox={`0 0 ${BOX.width} ${BOX.height}`}
      role="img"
      aria-label={`${title} over time. The table of totals has the figures.`}
    >
      {[0, top / 2, top].map((value) => (
        <g key={value}>
          <line x1={BOX.left} x2={BOX.width} y1={y(value)} y2={y(value)} />
          <text x={BOX.left - 6} y={y(value) + 4} textAnchor="end">
            {format(value)}
          </text>
        </g>
      ))}
      {labels.map(
        (label, step) =>
          step % every === 1 && (
            <text key={step} x={x(step)} y={BOX.height - 4} textAnchor="middle">
              {label}
            </text>
          ),
      )}
      {series.map(({ name, values }, index) => (
        <g key={name} className={colourOf(index)}>
          {shape === 'lines' && (
            <path
              d={values
                .map((value, step) =>
                  value === null
                    ? ''
                    : `${(values[step - 1] ?? null) === null ? 'M' : 'L'}${x(step)} ${y(value)}`,
                )
                .join('')}
            />
          )}
          {values.map((value, step) => {
            if (value === null) return null;
            const tip = <title>{`${name}, ${labels[step] ?? ''}: ${format(value)}`}</title>;
            return shape === 'lines' ? (
              <circle key={step} cx={x(step)} cy={y(value)} r="2.5">
                {tip}
              </circle>
            ) : (
              <rect
                key={step}
                x={x(step) - slot * 0.36}
                width={slot * 0.72}
                y={y(stacked(step, index + 1))}
                height={BOX.bottom - y(value)}
              >
                {tip}
              </rect>
            );
          })}
        </g>
      ))}
    </svg>
  );
}
