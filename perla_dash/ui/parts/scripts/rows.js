// The browser side of components.Rows. Cells are only ever set as text.

const leadingNumber = (text) => parseFloat(text.replace(/^[▲▼]\s*/, "").replaceAll(",", ""))

function compare(a, b) {
  const difference = leadingNumber(a) - leadingNumber(b)
  return Number.isNaN(difference) ? a.localeCompare(b, undefined, { numeric: true }) : difference
}

function add(parent, name, text = "") {
  const child = parent.appendChild(document.createElement(name))
  child.textContent = text
  return child
}

export function render({ model, el }) {
  const frame = add(el, "div")
  frame.className = "rows"
  const note = add(el, "p")
  note.className = "hint"
  let sortColumn = null
  let direction = 1

  function heading(row, title, column) {
    const cell = add(row, "th")
    if (column === sortColumn) cell.ariaSort = direction > 0 ? "ascending" : "descending"
    const button = add(cell, "button", title)
    button.dataset.focus = `column-${column}`
    button.onclick = () => {
      direction = column === sortColumn ? -direction : 1
      sortColumn = column
      draw()
    }
  }

  function line(body, number) {
    const { rows, tints } = model.content
    const row = add(body, "tr")
    rows[number].forEach((text, column) => {
      const tint = tints[number][column]
      add(row, "td", text).style.background = tint ? `${tint}38` : ""
    })
    if (!model.selectable) return
    row.tabIndex = body.children.length === 1 ? 0 : -1 // one stop for Tab; arrows do the rest
    row.dataset.focus = `row-${number}`
    row.ariaSelected = String(model.selected.includes(number))
    // A click would be lost if a live frame redrew the row between press and release.
    row.onpointerdown = () => model.send_msg(number)
    row.onkeydown = (event) => {
      const next = { ArrowDown: row.nextSibling, ArrowUp: row.previousSibling }[event.key]
      if (next) next.focus()
      else if (event.key === "Enter" || event.key === " ") model.send_msg(number)
      else return
      event.preventDefault()
    }
  }

  function draw() {
    const { columns, rows, left_out } = model.content
    const focused = frame.querySelector(":focus")?.dataset.focus
    const table = document.createElement("table")
    const head = add(add(table, "thead"), "tr")
    columns.forEach((title, column) => heading(head, title, column))
    const order = [...rows.keys()]
    if (sortColumn !== null && sortColumn < columns.length) {
      order.sort((a, b) => direction * compare(rows[a][sortColumn], rows[b][sortColumn]))
    }
    const body = add(table, "tbody")
    order.forEach((number) => line(body, number))
    frame.replaceChildren(table)
    if (focused) table.querySelector(`[data-focus="${focused}"]`)?.focus({ preventScroll: true })
    note.textContent = left_out ? `${left_out.toLocaleString()} more rows are in the download.` : ""
  }

  model.on(["content", "selected", "selectable"], draw)
  draw()
}
