import type { ComponentChildren, VNode } from "preact";
import { None } from "./values.js";

export interface Column<Row> {
  readonly name: string;
  readonly cell: (row: Row) => ComponentChildren;
  readonly align?: "end";
}

interface Props<Row> {
  columns: readonly Column<Row>[];
  rows: readonly Row[];
  keyOf: (row: Row) => string;
}

/** On a narrow screen each row becomes a block, and `data-name` labels its cells. */
export function Table<Row>({ columns, rows, keyOf }: Props<Row>): VNode {
  return (
    <table>
      <thead>
        <tr>
          {columns.map(({ name, align }) => (
            <th key={name} scope="col" class={align}>
              {name}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr key={keyOf(row)}>
            {columns.map(({ name, align, cell }) => (
              <td key={name} data-name={name} class={align}>
                {cell(row) ?? <None />}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
