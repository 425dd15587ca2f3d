import type { VNode } from "preact";
import type { Problem } from "../protocol.js";
import { Badge, Notice } from "./controls.js";
import { linkTo } from "./route.js";
import { useShared } from "./shared.js";
import { baseName } from "./text.js";

export function ProblemsView(): VNode {
  const { problems, tasks } = useShared().night;
  const subject = ({ file, product }: Problem): VNode | string => {
    const isProduct = product !== undefined && product in tasks;
    const name = baseName(file ?? product ?? "");
    return name && <a href={linkTo(isProduct ? { view: "products", file: product } : { view: "log", file })}>{name}</a>;
  };
  return (
    <main class="sheet">
      {problems.length === 0 && <Notice>There is nothing to report.</Notice>}
      <table aria-label="Problems">
        <tbody>
          {problems.map((problem) => (
            <tr key={`${problem.product} ${problem.file} ${problem.message}`}>
              <td>
                <Badge kind={problem.severity} />
              </td>
              <td>{subject(problem)}</td>
              <td>{problem.message}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </main>
  );
}
