<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="1072.4111059570312" classificationMax="1162.2361987304687">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="1072.4111059570312" maximumValue="1162.2361987304687" labelPrecision="1">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="0,0,4,255" />
              <Option type="QString" name="color2" value="252,255,164,255" />
              <Option type="QString" name="stops" value="0.08333;17,10,48,255:0.16667;50,10,94,255:0.25000;87,16,110,255:0.33333;120,28,109,255:0.41667;154,40,101,255:0.50000;188,55,84,255:0.58333;216,76,62,255:0.66667;237,105,37,255:0.75000;249,142,9,255:0.83333;251,182,26,255:0.91667;244,223,83,255" />
            </Option>
          </colorramp>
          <item value="1072.411105957031" color="#000004" alpha="255" label="1072.4 kWh/kWp" />
          <item value="1079.896530354818" color="#110a30" alpha="255" label="1079.9 kWh/kWp" />
          <item value="1087.381954752604" color="#320a5e" alpha="255" label="1087.4 kWh/kWp" />
          <item value="1094.867379150391" color="#57106e" alpha="255" label="1094.9 kWh/kWp" />
          <item value="1102.352803548177" color="#781c6d" alpha="255" label="1102.4 kWh/kWp" />
          <item value="1109.838227945963" color="#9a2865" alpha="255" label="1109.8 kWh/kWp" />
          <item value="1117.32365234375" color="#bc3754" alpha="255" label="1117.3 kWh/kWp" />
          <item value="1124.809076741537" color="#d84c3e" alpha="255" label="1124.8 kWh/kWp" />
          <item value="1132.294501139323" color="#ed6925" alpha="255" label="1132.3 kWh/kWp" />
          <item value="1139.779925537109" color="#f98e09" alpha="255" label="1139.8 kWh/kWp" />
          <item value="1147.265349934896" color="#fbb61a" alpha="255" label="1147.3 kWh/kWp" />
          <item value="1154.750774332682" color="#f4df53" alpha="255" label="1154.8 kWh/kWp" />
          <item value="1162.236198730469" color="#fcffa4" alpha="255" label="1162.2 kWh/kWp" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="1072.4" maximumLabel="1162.2" suffix=" kWh/kWp" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
