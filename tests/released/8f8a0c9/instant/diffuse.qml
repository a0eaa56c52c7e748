<qgis version="3.22.0" styleCategories="Symbology|Labeling">
  <pipe>
    <rasterrenderer type="singlebandpseudocolor" band="1" opacity="1" alphaBand="-1" classificationMin="79.35784049987792" classificationMax="100.59507556915283">
      <minMaxOrigin>
        <limits>None</limits>
      </minMaxOrigin>
      <rastershader>
        <colorrampshader colorRampType="INTERPOLATED" classificationMode="1" clip="0" minimumValue="79.35784049987792" maximumValue="100.59507556915283" labelPrecision="1">
          <colorramp type="gradient" name="[source]">
            <Option type="Map">
              <Option type="QString" name="color1" value="0,0,4,255" />
              <Option type="QString" name="color2" value="252,255,164,255" />
              <Option type="QString" name="stops" value="0.08333;17,10,48,255:0.16667;50,10,94,255:0.25000;87,16,110,255:0.33333;120,28,109,255:0.41667;154,40,101,255:0.50000;188,55,84,255:0.58333;216,76,62,255:0.66667;237,105,37,255:0.75000;249,142,9,255:0.83333;251,182,26,255:0.91667;244,223,83,255" />
            </Option>
          </colorramp>
          <item value="79.357840499878" color="#000004" alpha="255" label="79.4 W/m²" />
          <item value="81.127610088984" color="#110a30" alpha="255" label="81.1 W/m²" />
          <item value="82.89737967809" color="#320a5e" alpha="255" label="82.9 W/m²" />
          <item value="84.667149267197" color="#57106e" alpha="255" label="84.7 W/m²" />
          <item value="86.436918856303" color="#781c6d" alpha="255" label="86.4 W/m²" />
          <item value="88.206688445409" color="#9a2865" alpha="255" label="88.2 W/m²" />
          <item value="89.976458034515" color="#bc3754" alpha="255" label="90.0 W/m²" />
          <item value="91.746227623622" color="#d84c3e" alpha="255" label="91.7 W/m²" />
          <item value="93.515997212728" color="#ed6925" alpha="255" label="93.5 W/m²" />
          <item value="95.285766801834" color="#f98e09" alpha="255" label="95.3 W/m²" />
          <item value="97.05553639094" color="#fbb61a" alpha="255" label="97.1 W/m²" />
          <item value="98.825305980047" color="#f4df53" alpha="255" label="98.8 W/m²" />
          <item value="100.595075569153" color="#fcffa4" alpha="255" label="100.6 W/m²" />
          <rampLegendSettings useContinuousLegend="1" orientation="2" direction="0" minimumLabel="79.4" maximumLabel="100.6" suffix=" W/m²" />
        </colorrampshader>
      </rastershader>
    </rasterrenderer>
  </pipe>
</qgis>
