<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="20.686504983901976" classificationMax="184.74089660644532">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="20.686504983901976" maximumValue="184.74089660644532" labelPrecision="0">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="0,0,4,255" />
              <Option type="QString" name="color2" value="252,255,164,255" />
              <Option type="QString" name="stops" value="0.08333;17,10,48,255:0.16667;50,10,94,255:0.25000;87,16,110,255:0.33333;120,28,109,255:0.41667;154,40,101,255:0.50000;188,55,84,255:0.58333;216,76,62,255:0.66667;237,105,37,255:0.75000;249,142,9,255:0.83333;251,182,26,255:0.91667;244,223,83,255" />
            </Option>
          </colorramp>
          <item value="20.686504983902" color="#000004" alpha="255" label="21 kWh/m²" />
          <item value="34.357704285781" color="#110a30" alpha="255" label="34 kWh/m²" />
          <item value="48.028903587659" color="#320a5e" alpha="255" label="48 kWh/m²" />
          <item value="61.700102889538" color="#57106e" alpha="255" label="62 kWh/m²" />
          <item value="75.371302191416" color="#781c6d" alpha="255" label="75 kWh/m²" />
          <item value="89.042501493295" color="#9a2865" alpha="255" label="89 kWh/m²" />
          <item value="102.713700795174" color="#bc3754" alpha="255" label="103 kWh/m²" />
          <item value="116.384900097052" color="#d84c3e" alpha="255" label="116 kWh/m²" />
          <item value="130.056099398931" color="#ed6925" alpha="255" label="130 kWh/m²" />
          <item value="143.727298700809" color="#f98e09" alpha="255" label="144 kWh/m²" />
          <item value="157.398498002688" color="#fbb61a" alpha="255" label="157 kWh/m²" />
          <item value="171.069697304567" color="#f4df53" alpha="255" label="171 kWh/m²" />
          <item value="184.740896606445" color="#fcffa4" alpha="255" label="185 kWh/m²" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="21" maximumLabel="185" suffix=" kWh/m²" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
