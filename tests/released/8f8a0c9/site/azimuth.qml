<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="170.0" classificationMax="190.0">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="170.0" maximumValue="190.0" labelPrecision="1">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="59,76,192,255" />
              <Option type="QString" name="color2" value="180,4,38,255" />
              <Option type="QString" name="stops" value="0.08333;84,112,222,255:0.16667;111,146,243,255:0.25000;141,176,254,255:0.33333;170,199,253,255:0.41667;197,214,242,255:0.50000;221,220,220,255:0.58333;239,206,189,255:0.66667;247,184,156,255:0.75000;244,152,122,255:0.83333;231,116,91,255:0.91667;209,73,63,255" />
            </Option>
          </colorramp>
          <item value="170.0" color="#3b4cc0" alpha="255" label="170.0 degrees" />
          <item value="171.666666666667" color="#5470de" alpha="255" label="171.7 degrees" />
          <item value="173.333333333333" color="#6f92f3" alpha="255" label="173.3 degrees" />
          <item value="175.0" color="#8db0fe" alpha="255" label="175.0 degrees" />
          <item value="176.666666666667" color="#aac7fd" alpha="255" label="176.7 degrees" />
          <item value="178.333333333333" color="#c5d6f2" alpha="255" label="178.3 degrees" />
          <item value="180.0" color="#dddcdc" alpha="255" label="180.0 degrees" />
          <item value="181.666666666667" color="#efcebd" alpha="255" label="181.7 degrees" />
          <item value="183.333333333333" color="#f7b89c" alpha="255" label="183.3 degrees" />
          <item value="185.0" color="#f4987a" alpha="255" label="185.0 degrees" />
          <item value="186.666666666667" color="#e7745b" alpha="255" label="186.7 degrees" />
          <item value="188.333333333333" color="#d1493f" alpha="255" label="188.3 degrees" />
          <item value="190.0" color="#b40426" alpha="255" label="190.0 degrees" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="170.0" maximumLabel="190.0" suffix=" degrees" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
