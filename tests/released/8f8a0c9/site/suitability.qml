<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="paletted" band="1" opacity="1" alphaBand="-1">
      <colorPalette>
        <paletteEntry value="1" color="#2e9e5b" alpha="255" label="suitable" />
        <paletteEntry value="2" color="#c6dcec" alpha="255" label="sea" />
        <paletteEntry value="3" color="#b9b2a6" alpha="255" label="--max-slope 10" />
        <paletteEntry value="4" color="#d9a05b" alpha="255" label="patches under 2 ha" />
      </colorPalette>
    </rasterrenderer>
  </pipe>
</qgis>
