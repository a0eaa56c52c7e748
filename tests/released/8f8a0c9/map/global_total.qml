<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="1080.794639892578" classificationMax="1329.3073010253906">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="1080.794639892578" maximumValue="1329.3073010253906" labelPrecision="0">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="0,0,4,255" />
              <Option type="QString" name="color2" value="252,255,164,255" />
              <Option type="QString" name="stops" value="0.08333;17,10,48,255:0.16667;50,10,94,255:0.25000;87,16,110,255:0.33333;120,28,109,255:0.41667;154,40,101,255:0.50000;188,55,84,255:0.58333;216,76,62,255:0.66667;237,105,37,255:0.75000;249,142,9,255:0.83333;251,182,26,255:0.91667;244,223,83,255" />
            </Option>
          </colorramp>
          <item value="1080.794639892578" color="#000004" alpha="255" label="1081 kWh/m²" />
          <item value="1101.504028320312" color="#110a30" alpha="255" label="1102 kWh/m²" />
          <item value="1122.213416748047" color="#320a5e" alpha="255" label="1122 kWh/m²" />
          <item value="1142.922805175781" color="#57106e" alpha="255" label="1143 kWh/m²" />
          <item value="1163.632193603516" color="#781c6d" alpha="255" label="1164 kWh/m²" />
          <item value="1184.34158203125" color="#9a2865" alpha="255" label="1184 kWh/m²" />
          <item value="1205.050970458984" color="#bc3754" alpha="255" label="1205 kWh/m²" />
          <item value="1225.760358886719" color="#d84c3e" alpha="255" label="1226 kWh/m²" />
          <item value="1246.469747314453" color="#ed6925" alpha="255" label="1246 kWh/m²" />
          <item value="1267.179135742188" color="#f98e09" alpha="255" label="1267 kWh/m²" />
          <item value="1287.888524169922" color="#fbb61a" alpha="255" label="1288 kWh/m²" />
          <item value="1308.597912597656" color="#f4df53" alpha="255" label="1309 kWh/m²" />
          <item value="1329.307301025391" color="#fcffa4" alpha="255" label="1329 kWh/m²" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="1081" maximumLabel="1329" suffix=" kWh/m²" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
