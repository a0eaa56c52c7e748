<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="0" classificationMax="1">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="0" maximumValue="1" labelPrecision="2">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="0,34,78,255" />
              <Option type="QString" name="color2" value="254,232,56,255" />
              <Option type="QString" name="stops" value="0.08333;0,49,112,255:0.16667;42,63,109,255:0.25000;67,78,108,255:0.33333;87,93,109,255:0.41667;106,108,113,255:0.50000;125,124,120,255:0.58333;145,139,120,255:0.66667;165,156,116,255:0.75000;188,174,108,255:0.83333;210,192,96,255:0.91667;233,211,78,255" />
            </Option>
          </colorramp>
          <item value="0.0" color="#00224e" alpha="255" label="0.00" />
          <item value="0.083333333333" color="#003170" alpha="255" label="0.08" />
          <item value="0.166666666667" color="#2a3f6d" alpha="255" label="0.17" />
          <item value="0.25" color="#434e6c" alpha="255" label="0.25" />
          <item value="0.333333333333" color="#575d6d" alpha="255" label="0.33" />
          <item value="0.416666666667" color="#6a6c71" alpha="255" label="0.42" />
          <item value="0.5" color="#7d7c78" alpha="255" label="0.50" />
          <item value="0.583333333333" color="#918b78" alpha="255" label="0.58" />
          <item value="0.666666666667" color="#a59c74" alpha="255" label="0.67" />
          <item value="0.75" color="#bcae6c" alpha="255" label="0.75" />
          <item value="0.833333333333" color="#d2c060" alpha="255" label="0.83" />
          <item value="0.916666666667" color="#e9d34e" alpha="255" label="0.92" />
          <item value="1.0" color="#fee838" alpha="255" label="1.00" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="0.00" maximumLabel="1.00" suffix="" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
