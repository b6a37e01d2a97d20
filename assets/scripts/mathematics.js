// TeX as a picture, by the MathJax that Bokeh ships.
async function typeset(tex, display = false) {
  const provider = Bokeh.require("models/text/providers").default_provider
  if (!provider.MathJax) await provider.fetch()
  const picture = provider.MathJax.tex2svg(tex, {display}).querySelector("svg")
  picture.setAttribute("aria-label", tex)
  return picture
}
