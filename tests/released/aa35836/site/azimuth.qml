<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="0" classificationMax="360">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="0" maximumValue="360" labelPrecision="0">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="226,217,226,255" />
              <Option type="QString" name="color2" value="226,217,226,255" />
              <Option type="QString" name="stops" value="0.08333;179,198,206,255:0.16667;123,161,194,255:0.25000;98,118,186,255:0.33333;94,67,165,255:0.41667;78,24,111,255:0.50000;47,20,54,255:0.58333;88,22,71,255:0.66667;142,44,80,255:0.75000;178,86,82,255:0.83333;198,137,108,255:0.91667;212,188,172,255" />
            </Option>
          </colorramp>
          <item value="0.0" color="#e2d9e2" alpha="255" label="0 degrees" />
          <item value="30.0" color="#b3c6ce" alpha="255" label="30 degrees" />
          <item value="60.0" color="#7ba1c2" alpha="255" label="60 degrees" />
          <item value="90.0" color="#6276ba" alpha="255" label="90 degrees" />
          <item value="120.0" color="#5e43a5" alpha="255" label="120 degrees" />
          <item value="150.0" color="#4e186f" alpha="255" label="150 degrees" />
          <item value="180.0" color="#2f1436" alpha="255" label="180 degrees" />
          <item value="210.0" color="#581647" alpha="255" label="210 degrees" />
          <item value="240.0" color="#8e2c50" alpha="255" label="240 degrees" />
          <item value="270.0" color="#b25652" alpha="255" label="270 degrees" />
          <item value="300.0" color="#c6896c" alpha="255" label="300 degrees" />
          <item value="330.0" color="#d4bcac" alpha="255" label="330 degrees" />
          <item value="360.0" color="#e2d9e2" alpha="255" label="360 degrees" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="0" maximumLabel="360" suffix=" degrees" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
