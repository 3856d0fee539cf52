// The browser side of upload.Upload. Names are only ever set as text.

export function render({ model, el }) {
  const zone = el.appendChild(document.createElement("button"))
  const input = el.appendChild(document.createElement("input"))
  Object.assign(zone, { className: model.large ? "drop large" : "drop", textContent: model.label })
  Object.assign(input, { type: "file", multiple: true, hidden: true })

  let answered = () => {}
  model.on("msg:custom", () => answered())

  // Each piece waits for the server's answer, so that it serves other pages in between.
  // A zone that has left the page hears no answers, and goes on slowly without them.
  const send = (message) =>
    new Promise((resolve) => {
      answered = resolve
      setTimeout(resolve, 1000)
      model.send_msg(message)
    })

  async function upload(files) {
    const large = files.find((file) => file.size > model.limit)
    if (large) return send({ status: "too large", name: large.name })
    const total = files.reduce((sum, file) => sum + file.size, 0)
    let sent = 0
    try {
      model.send_msg({ status: "started" })
      for (const file of files) {
        for (let start = 0; start < file.size; start += model.piece) {
          zone.textContent = `Sending ${file.name}… ${Math.floor((100 * sent) / total)}%`
          const data = await file.slice(start, start + model.piece).arrayBuffer()
          sent += data.byteLength
          await send({ status: "piece", name: file.name, start, data })
        }
      }
      model.send_msg({ status: "finished" })
    } catch {
      model.send_msg({ status: "unreadable" })
    }
    zone.textContent = model.label
  }

  let queue = Promise.resolve()
  function take(chosen) {
    const files = [...chosen]
    if (files.length) queue = queue.then(() => upload(files))
  }

  zone.onclick = () => input.click()
  input.onchange = () => {
    take(input.files)
    input.value = "" // so that the same file can be chosen again
  }
  zone.ondragover = (event) => {
    event.preventDefault()
    zone.classList.add("over")
  }
  zone.ondragleave = () => zone.classList.remove("over")
  zone.ondrop = (event) => {
    event.preventDefault()
    zone.classList.remove("over")
    take(event.dataTransfer.files)
  }
}
