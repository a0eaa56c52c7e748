<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="26.484547805786132" classificationMax="142.3866352081299">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="26.484547805786132" maximumValue="142.3866352081299" labelPrecision="0">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="0,0,4,255" />
              <Option type="QString" name="color2" value="252,255,164,255" />
              <Option type="QString" name="stops" value="0.08333;17,10,48,255:0.16667;50,10,94,255:0.25000;87,16,110,255:0.33333;120,28,109,255:0.41667;154,40,101,255:0.50000;188,55,84,255:0.58333;216,76,62,255:0.66667;237,105,37,255:0.75000;249,142,9,255:0.83333;251,182,26,255:0.91667;244,223,83,255" />
            </Option>
          </colorramp>
          <item value="26.484547805786" color="#000004" alpha="255" label="26 kWh/kWp" />
          <item value="36.143055089315" color="#110a30" alpha="255" label="36 kWh/kWp" />
          <item value="45.801562372843" color="#320a5e" alpha="255" label="46 kWh/kWp" />
          <item value="55.460069656372" color="#57106e" alpha="255" label="55 kWh/kWp" />
          <item value="65.118576939901" color="#781c6d" alpha="255" label="65 kWh/kWp" />
          <item value="74.777084223429" color="#9a2865" alpha="255" label="75 kWh/kWp" />
          <item value="84.435591506958" color="#bc3754" alpha="255" label="84 kWh/kWp" />
          <item value="94.094098790487" color="#d84c3e" alpha="255" label="94 kWh/kWp" />
          <item value="103.752606074015" color="#ed6925" alpha="255" label="104 kWh/kWp" />
          <item value="113.411113357544" color="#f98e09" alpha="255" label="113 kWh/kWp" />
          <item value="123.069620641073" color="#fbb61a" alpha="255" label="123 kWh/kWp" />
          <item value="132.728127924601" color="#f4df53" alpha="255" label="133 kWh/kWp" />
          <item value="142.38663520813" color="#fcffa4" alpha="255" label="142 kWh/kWp" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="26" maximumLabel="142" suffix=" kWh/kWp" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
