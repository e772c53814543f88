// `/openapi.json`, for reading.

import { get } from "../api.js";
import { h, later, show, table } from "../dom.js";

/** Descriptions mark code as Markdown does. */
const prose = (text = "") => text.split("`").map((part, at) => (at % 2 ? h("code", null, part) : part));

class Reference {
  constructor(description) {
    this.schemas = description.components.schemas;
  }

  resolved = (schema) =>
    schema.$ref ? { ...this.schemas[schema.$ref.split("/").pop()], ...schema, $ref: undefined } : schema;

  /** A schema's alternatives, without `null`. */
  forms(schema) {
    schema = this.resolved(schema);
    if (schema.oneOf) return schema.oneOf.flatMap((form) => this.forms(form)).filter((form) => form.type !== "null");
    if (!schema.allOf) return [schema];
    const parts = schema.allOf.map(this.resolved);
    return [
      {
        type: "object",
        properties: Object.assign({}, ...parts.map((part) => part.properties)),
        required: parts.flatMap((part) => part.required ?? []),
      },
    ];
  }

  typeName(schema) {
    const name = (form) => {
      if (form.enum) return form.enum.join(" | ");
      if (form.items) return `array of ${this.typeName(form.items)}`;
      return form.format === "binary"
        ? "bytes"
        : [form.type ?? "any"]
            .flat()
            .filter((type) => type !== "null")
            .join(" | ");
    };
    return [...new Set(this.forms(schema).map(name))].join(" | ");
  }

  /** A line for each member, and for those within it. */
  members(schema, prefix = "") {
    return this.forms(schema).flatMap((form) => {
      if (form.items) return this.members(form.items, prefix.replace(/\.$/, "[]."));
      return Object.entries(form.properties ?? {}).flatMap(([name, member]) => {
        const description = member.description ?? this.forms(member)[0].description;
        return [
          { name: prefix + name, schema: member, description, required: !prefix && form.required?.includes(name) },
          ...this.members(member, `${prefix}${name}.`),
        ];
      });
    });
  }

  fields(heading, all, showsRequired) {
    const line = ({ name, schema, description, required }) => [
      [h("code", null, name), showsRequired && required && h("small", { class: "muted" }, " required")],
      h("span", { class: "muted" }, this.typeName(schema)),
      prose(description),
    ];
    return all.length > 0 && table([heading, "Type", "Meaning"], all.map(line));
  }

  content(content = {}, showsRequired = false) {
    const [types, json] = [Object.keys(content), content["application/json"]?.schema];
    return [
      types.some((type) => type !== "application/json") && h("p", { class: "muted" }, types.join(", ")),
      json && [
        h("p", { class: "caption" }, prose(this.resolved(json).description)),
        this.fields("Member", this.members(json), showsRequired),
      ],
    ];
  }

  command(method, path, { requestBody }) {
    const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;
    const start = `curl -X ${method.toUpperCase()} ${quote(new URL(`.${path}`, location).href.replace(/%7B(\w+)%7D/g, (_, name) => name.toUpperCase()))}`;
    if (!requestBody) return start;
    if (requestBody.content["text/csv"]) return `${start} \\\n  -H 'Content-Type: text/csv' -T FILE`;
    const examples = this.members(requestBody.content["application/json"].schema).filter(
      ({ name, schema }) => schema.example && !name.includes("."),
    );
    return `${start} \\\n  -d ${quote(JSON.stringify(Object.fromEntries(examples.map(({ name, schema }) => [name, schema.example]))))}`;
  }

  operation(method, path, operation) {
    const replies = Object.entries(operation.responses).filter(([status]) => status !== "default");
    const body = () => [
      operation.description && h("p", null, prose(operation.description)),
      h("pre", { class: "code" }, this.command(method, path, operation)),
      this.fields(
        "Parameter",
        (operation.parameters ?? []).filter((parameter) => parameter.in !== "path"),
        true,
      ),
      operation.requestBody && [h("h3", null, "Body"), this.content(operation.requestBody.content, true)],
      replies.map(([status, reply]) =>
        h("h3", null, `${status} `, h("span", { class: "muted" }, prose(reply.description))),
      ),
      this.content(replies[0][1].content),
    ];
    const summary = h(
      "summary",
      null,
      h("span", { class: `method ${method}` }, method),
      h("code", null, path),
      h("span", { class: "muted" }, prose(operation.summary)),
    );
    const rest = h("div");
    return h("details", { class: "operation", ontoggle: () => show(rest, body()) }, summary, rest);
  }
}

export function referencePage() {
  const load = async () => {
    const description = await get("openapi.json");
    const [reference, groups] = [new Reference(description), new Map()];
    const order = ["get", "post", "patch", "delete"];
    for (const [path, methods] of Object.entries(description.paths)) {
      for (const method of order.filter((known) => methods[known])) {
        const [tag] = methods[method].tags;
        groups.set(tag, [...(groups.get(tag) ?? []), reference.operation(method, path, methods[method])]);
      }
    }
    const title = (tag) => (tag === "sql" ? "SQL" : tag[0].toUpperCase() + tag.slice(1));
    return [
      h(
        "p",
        null,
        prose(description.info.description),
        " For tools, this page is ",
        h("code", null, "/openapi.json"),
        ".",
      ),
      [...groups].map(([tag, operations]) => [h("h2", null, title(tag)), operations]),
      h("h2", null, "Errors"),
      reference.fields("Member", reference.members(description.components.schemas.Failed)),
    ];
  };
  return h("section", { class: "page" }, h("h1", null, "HTTP API"), later(load));
}
