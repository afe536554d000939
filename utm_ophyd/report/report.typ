#let report = json(bytes(sys.inputs.report))
#let (blue, grey, amber) = (rgb("14467c"), rgb("566371"), rgb("b45309"))
// A word longer than its column may break anywhere.
#show regex("\S{24,}"): word => word.text.clusters().chunks(12).map(part => box(part.join())).join()

#set document(title: report.title)
#set text(font: "DejaVu Sans", size: 8.5pt, lang: report.language, fill: rgb("1c2733"), ligatures: false)
#set page(
  paper: "a4",
  margin: (x: 17mm, y: 20mm),
  header: if report.simulated != "" {
    block(width: 100%, fill: rgb("fef3c7"), stroke: 0.6pt + amber, inset: 5pt, align(center, strong(report.simulated)))
  },
  footer: context text(size: 7.5pt, fill: grey)[#report.footer #h(1fr) #counter(page).display("1 / 1", both: true)],
)
#show heading: set text(fill: blue)
#show heading.where(level: 1): it => block(width: 100%, stroke: (bottom: 1pt + blue), inset: (bottom: 5pt), it)
#show heading.where(level: 2): set block(above: 16pt, below: 7pt)

#text(size: 17pt, strong(report.title))

#for (number, each) in report.blocks.enumerate() {
  if each.kind == "title" {
    if number > 0 { pagebreak() }
    heading(level: 1, each.text)
  } else if each.kind == "heading" {
    heading(level: 2, each.text)
  } else if each.kind == "remark" {
    block(text(size: 7.5pt, fill: grey, each.text))
  } else if each.kind == "facts" {
    let cells = each.facts.map(((label, fact)) => (box(width: 36mm, text(fill: grey, label)), fact))
    grid(columns: (auto, 1fr, auto, 1fr), column-gutter: 5pt, row-gutter: 6pt, ..cells.flatten())
  } else if each.kind == "list" {
    list(spacing: 6pt, ..each.lines)
  } else if each.kind == "figure" {
    image(bytes(each.svg), format: "svg", width: 100%, alt: each.text)
  } else {
    let (width, last) = (each.head.len(), each.rows.len())
    let share(x) = if each.wide > 0 { if x == each.wide { 1fr } else { auto } } else if x == 0 { 1.5fr } else { 1fr }
    set text(size: 7.5pt)
    show table.cell.where(y: 0): set text(size: 7pt, hyphenate: true)
    show table.cell.where(y: last + 1): strong
    table(
      columns: range(width).map(share),
      inset: (x: 4pt, y: 4pt),
      stroke: (bottom: 0.4pt + rgb("d8dee6"), rest: none),
      fill: (_, y) => if y == 0 { rgb("e9eff6") } else if y > last { rgb("f5f7fa") },
      align: (x, y) => (if x in each.numbers { right } else { left }) + (if y == 0 { bottom } else { top }),
      table.header(..each.head),
      ..(each.rows + each.totals).flatten(),
    )
  }
}
