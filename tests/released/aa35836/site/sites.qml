<qgis version="3.22.0" styleCategories="Symbology|Labeling" labelsEnabled="1">
  <renderer-v2 type="singleSymbol">
    <symbols>
      <symbol name="0" type="fill" alpha="1">
        <layer class="SimpleFill">
          <Option type="Map">
            <Option type="QString" name="color" value="77,210,255,60" />
            <Option type="QString" name="outline_color" value="255,255,255,255" />
            <Option type="QString" name="outline_width" value="1.1" />
            <Option type="QString" name="joinstyle" value="round" />
          </Option>
        </layer>
        <layer class="SimpleFill">
          <Option type="Map">
            <Option type="QString" name="color" value="77,210,255,60" />
            <Option type="QString" name="outline_color" value="10,110,189,255" />
            <Option type="QString" name="outline_width" value="0.5" />
            <Option type="QString" name="joinstyle" value="round" />
          </Option>
        </layer>
      </symbol>
    </symbols>
  </renderer-v2>
  <labeling type="simple">
    <settings>
      <text-style fieldName="rank" fontSize="11" fontWeight="75" textColor="11,60,97,255" textOpacity="1">
        <text-buffer bufferDraw="1" bufferSize="1" bufferColor="255,255,255,255" />
      </text-style>
      <placement placement="0" dist="2" centroidInside="1" />
      <rendering drawLabels="1" displayAll="1" />
    </settings>
  </labeling>
</qgis>
