// A table of any length. Only the rows near the window exist.
import type { ComponentChildren, VNode } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { useSize } from "./hooks.js";

const ROW_HEIGHT = 28;
// Rows are made a block at a time, well beyond the window, so that most frames of a scroll change nothing.
const BLOCK_ROWS = 8;
const SPARE_BLOCKS = 2;

interface Props<Row> {
  readonly label: string;
  /** Names the rule that sets its columns' widths. */
  readonly class: string;
  readonly heading: ComponentChildren;
  readonly rows: readonly Row[];
  /** The row to keep in view. */
  readonly current?: number;
  /** It gives a `tr` with a key. */
  renderRow(row: Row, index: number): VNode;
}

export function LongTable<Row>({ label, heading, rows, current = -1, renderRow, ...rest }: Props<Row>): VNode {
  const scroller = useRef<HTMLDivElement>(null);
  const { height } = useSize(scroller);
  const [block, setBlock] = useState(0);
  useLayoutEffect(() => {
    const element = scroller.current as HTMLElement;
    const top = current * ROW_HEIGHT;
    if (current >= 0)
      element.scrollTop = Math.min(top, Math.max(element.scrollTop, top + 2 * ROW_HEIGHT - element.clientHeight));
  }, [current]);
  const count = Math.ceil(height / ROW_HEIGHT) + (2 * SPARE_BLOCKS + 1) * BLOCK_ROWS;
  const first = Math.max(0, Math.min((block - SPARE_BLOCKS) * BLOCK_ROWS, rows.length - count));
  const onScroll = (): void => setBlock(Math.floor((scroller.current?.scrollTop ?? 0) / ROW_HEIGHT / BLOCK_ROWS));
  return (
    <div class={`long-table ${rest.class}`} ref={scroller} onScroll={onScroll}>
      <table aria-label={label} aria-rowcount={rows.length + 1}>
        <thead>
          <tr>{heading}</tr>
        </thead>
        <tbody style={{ height: `${rows.length * ROW_HEIGHT}px`, paddingTop: `${first * ROW_HEIGHT}px` }}>
          {rows.slice(first, first + count).map((row, i) => renderRow(row, first + i))}
        </tbody>
      </table>
    </div>
  );
}
